"""`timerpde calibrate`, and its output as the `--model` of `solve` and `mark`."""

import json
import re
from pathlib import Path

import pytest

import timerpde as tp
from timerpde.cli import main
from timerpde.files.models import load_model, save_model

EXAMPLES = Path(__file__).parents[2] / "examples"
QUOTES = (EXAMPLES / "quotes.csv").read_text("utf-8")
MARKET = tp.Market(1450, 0.04, 0.015)
CALIBRATE = "calibrate quotes.csv --spot 1450 --rate 4% --dividend 0.015"
CASE = """
option = { type = "vanilla", payoff = { type = "call", strike = 1500 }, expiry = 0.5 }
market = { spot = 1450, rate = 0.04, dividend = 0.015 }
"""


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("quotes.csv").write_text(QUOTES)
    Path("case.toml").write_text(CASE)
    return lambda command: (main(command.split()), *capsys.readouterr())


def check_repricing(run, fit):
    """The saved model prices a quoted call at the volatility that the fit reported for it."""
    (quote,) = (q for q in fit["quotes"] if (q["strike"], q["expiry"]) == (1500, 0.5))
    status, out, err = run("solve case.toml --model fit.toml --json --tol 1e-3")
    flat = tp.Heston(quote["fitted"] ** 2, 1, quote["fitted"] ** 2, 1e-3, 0)
    black = tp.TransformSolver().solve(tp.VanillaOption(tp.Call(1500), 0.5), flat, MARKET)
    assert (status, "note" in err, "warning" in err) == (0, False, False)
    assert json.loads(out)["price"] == pytest.approx(black.price, rel=2e-3)


def test_a_fit_is_saved_and_prices_a_case_without_a_model(run):
    status, out, err = run(f"{CALIBRATE} --output fit.toml --json --plot fit.png")
    fit = json.loads(out)
    assert (status, "warning" in err) == (0, False)
    assert fit["rmse"] < 0.005
    assert fit["model"]["rho"] == load_model("fit.toml").rho
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")
    check_repricing(run, fit)


@pytest.mark.parametrize("flags", ["local", "lsv --mixing 0.5"])
def test_a_fitted_table_follows_the_quotes_and_reprices_them(run, flags):
    Path("quotes.csv").write_text(re.sub(".*,(1M|1Y|2Y),.*\n", "", QUOTES))
    _, heston, _ = run(f"{CALIBRATE} --json")
    status, out, err = run(f"{CALIBRATE} --model {flags} --output fit.toml --json")
    fit, model = json.loads(out), load_model("fit.toml")
    assert (status, "warning" in err) == (0, False)
    assert fit["rmse"] < 5e-4
    if flags == "local":
        assert isinstance(model, tp.LocalVolatility)
    else:
        assert model.variance.eta == pytest.approx(json.loads(heston)["model"]["eta"] / 2)
    check_repricing(run, fit)


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize(("name", "kind"), [("bates", tp.Heston), ("three-halves", tp.ThreeHalves)])
def test_the_flag_chooses_the_model(run, name, kind):
    status, out, _ = run(f"{CALIBRATE} --model {name} --output fit.toml")
    model = load_model("fit.toml")
    assert (status, type(model), model.jumps is not None) == (0, kind, name == "bates")
    assert float(re.search(r"rms error +(\S+) volatility points", out)[1]) < 1


@pytest.mark.filterwarnings("default")
def test_a_doubted_quote_is_named_by_its_line(run):
    Path("quotes.csv").write_text(re.sub("1400,6M,.*", "1400,6M,32%", f"Title\n{QUOTES}"))
    status, _, err = run(f"{CALIBRATE} --strict")
    assert status == 4
    assert "0.32 on line 18 (strike 1400, expiry 0.5) holds arbitrage" in err
    assert "remove it from the file" in err


def test_warnings_about_many_far_quotes_name_no_python(run):
    far = "".join(f"{strike},1D,30%\n" for strike in range(1000, 1240, 20))
    Path("quotes.csv").write_text(QUOTES + far)
    status, _, err = run(f"{CALIBRATE} --model lsv --strict")
    assert status == 4
    assert "first that on line 35" in err
    assert "and 2 more" in err
    assert "volatilities[" not in err
    assert "surface." not in err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--output ./quotes.csv", "would overwrite the quotes"),
        ("--plot quotes.csv", "would overwrite the quotes"),
        ("--output a.png --plot a.png", "would overwrite the model"),
        ("--output none/fit.toml", "no such folder"),
        ("--mixing 0.5", "only to --model lsv"),
        ("--rate 4", "Write 3.5% as 0.035 or 3.5%"),
        ("--spot 14.5", "Check --spot"),
    ],
)
def test_bad_flags_are_refused_and_nothing_is_written(run, flags, message):
    status, out, err = run(f"{CALIBRATE} {flags}")
    assert (status, out, message in err) == (2, "", True)
    assert sorted(each.name for each in Path().iterdir()) == ["case.toml", "quotes.csv"]
    assert Path("quotes.csv").read_text() == QUOTES


def test_a_full_disk_spoils_no_older_file(run, monkeypatch):
    write = Path.write_bytes

    def write_half(path, content):
        write(path, content[: len(content) // 2])
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", write_half)
    status, _, err = run(f"{CALIBRATE} --output case.toml")
    assert (status, "No space left" in err, Path("case.toml").read_text()) == (2, True, CASE)
    assert len(list(Path().iterdir())) == 2


def test_a_trade_is_marked_under_the_flagged_model(run):
    trade = (EXAMPLES / "trade.toml").read_text("utf-8")
    Path("prices.csv").write_bytes((EXAMPLES / "prices.csv").read_bytes())
    Path("trade.toml").write_text(trade)
    Path("other.toml").write_text(trade.replace("v0 = 0.05", "v0 = 0.02"))
    _, expected, _ = run("mark other.toml prices.csv --tol 1e-2")
    status, out, err = run("mark trade.toml prices.csv --tol 1e-2 --model other.toml")
    assert (status, out) == (0, expected)
    assert "the model of other.toml replaces that of trade.toml" in err


@pytest.mark.filterwarnings("default")
def test_a_table_of_other_spots_gives_a_warning(run):
    save_model("fit.toml", tp.LocalVolatility(tp.LocalSurface([1], [80, 120], [[0.3, 0.2]])))
    status, _, err = run("solve case.toml --model fit.toml --solver monte-carlo --paths 100")
    assert status == 0
    assert "the spot is 1450, but the table in fit.toml starts with spots from 80 to 120" in err
