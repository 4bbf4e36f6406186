"""Case files and the command line."""

import json
import re
from dataclasses import replace
from pathlib import Path

import pytest

import timerpde as tp
from timerpde.cli import main

from cases import CASES, DATA, LIANG

GRIDS = Path(__file__).parents[2] / "grids"
HESTON = GRIDS / "heston.toml"
TEXT = (GRIDS / "mueller_cox.toml").read_text("utf-8")
PUBLISHED = {
    "heston": "liang_heston_rho-0.5",
    "heston_horizon": "liang_heston_horizon_rho-0.5",
    "heston_fixings": "kwok_heston_rho-0.5",
    "three_halves": "liang_three_halves_rho-0.5",
    "three_halves_horizon": "liang_three_halves_horizon_rho-0.5",
    "three_halves_fixings": "kwok_three_halves_rho-0.5",
    "mueller": "mueller_rho-0.8",
    "mueller_cox": "mueller_cox_rho-0.8",
    "mueller_cox_zero_rate": "mueller_cox_zero_rate",
    "bates": "bates",
    "hull_white": "hull_white",
    "feller": "feller_0.3",
}


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "case.toml").write_bytes(text.encode(encoding))
        return tp.load_case(tmp_path / "case.toml")

    return load


@pytest.mark.parametrize("name", sorted(path.stem for path in GRIDS.glob("*.toml")))
def test_every_shipped_case_solves(name):
    case = tp.load_case(GRIDS / f"{name}.toml")
    assert case.solve().error <= 100 * case.solver.tol
    assert len(case.ladder) == (4 if isinstance(case.solver, tp.ADISolver) else 0)
    if name in PUBLISHED:
        assert case.problem == CASES[PUBLISHED[name]].problem(tp.Call(100))


def test_format_1_opens_whole():
    case = tp.load_case(DATA / "format_1.toml")
    terms = {"accrued": 0.01, "horizon": 1.5, "fixings": (0.5, 1), "exercise": "american"}
    barrier, theta = tp.Barrier(60, 150, "in", 0.1), tp.Piecewise([1, 2], [0.05, 0.06])
    jumps = tp.PoissonJumps(0.5, tp.DoubleExponentialJump(0.3, 0.05, 0.1))
    assert case.title == "Müller's jumps, and much else"
    assert case.option == tp.TimerOption(tp.DigitalPut(95), 0.04, barrier=barrier, **terms)
    assert case.model == tp.ThreeHalves(0.04, 20, theta, 5, -0.5, jumps=jumps)
    assert case.market == tp.Market(100, tp.Piecewise([1, 2], [0.01, 0.03]), 0.01)
    window = {"spots": (80, 120), "variances": (0.02, 0.08), "max_accrued": 0.02}
    grid, scheme = tp.Grid(40, 20, 12, 12), "hundsdorfer-verwer"
    assert case.solver == tp.ADISolver(1e-4, scheme=scheme, grid=grid, progress=False, **window)
    assert case.ladder == (tp.Grid(20, 10, 6, 8), tp.Grid(40, 20, 12, 16))
    assert 0.1 < case.solve().price < 1


def test_dated_events(load):
    terms = "horizon = 1\nexercise = [0.25, 0.5]\nbarrier = { lower = 70, dates = [0.5, 1] }"
    paid = "discrete_dividends = [{ Time = 0.6, fraction = 0.01 }, { time = 0.3, cash = 1 }]"
    case = load(
        TEXT.replace("[model]", f"{terms}\n[model]").replace("[market]", f"[market]\n{paid}")
    )
    assert case.option.exercise == (0.25, 0.5)
    assert case.option.barrier == tp.Barrier(70, dates=[0.5, 1])
    assert case.market.discrete_dividends == (tp.Dividend(0.3, 1), tp.Dividend(0.6, fraction=0.01))


def test_a_scipy_law(load):
    text = TEXT.replace(
        '"normal", mean = 0, std', '"scipy", name = "skewnorm", shapes = [-2], scale'
    )
    law = load(text).model.jumps.size
    assert (law.dist.name, law.args, law.kwds) == ("skewnorm", (-2,), {"loc": 0, "scale": 0.06})


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((TEXT, name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        (TEXT.replace("\n", "\r\n"), "utf-16"),
        (TEXT.replace("\n", "\r"), "utf-8"),
        (TEXT.upper(), "utf-8"),
        (TEXT.title(), "utf-8"),
    ],
    ids=lambda value: value[:9].strip(),
)
def test_files_as_people_save_them(load, text, encoding):
    case, clean = load(text, encoding), load(TEXT)
    assert (case.problem, case.solver, case.ladder) == (clean.problem, clean.solver, clean.ladder)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("kappa", "kapa", r"unknown key 'kapa' in \[model\]. Did you mean 'kappa'"),
        ("[market]", "[markets]", "Did you mean 'market'"),
        ("std", "sd", r"\[model.jumps.size\]. Did you mean 'std'"),
        ('"heston"', '"hestn"', "model.type must be one of .* Did you mean 'heston'"),
        ('type = "cox"', 'tipe = "cox"', "model.jumps needs a type.*'tipe'"),
        ("spot = 100\n", "", r"\[market\] lacks 'spot'"),
        ("rate = 0.04", "rate = 0,04", "'rate = 0,04'.*decimal comma"),
        ("rate = 0.04", 'rate = "0,04"', "rate must be a number.*decimal comma"),
        ("std = 0.06", "std = 0,06", "decimal comma"),
        ("tol = 1e-6", "spots = [90,5, 110]", "decimal comma"),
        ("rate = 0.04", "rate = 4%", "0.04 for 4%"),
        ("rate = 0.04", 'rate = "4%"', "0.04 for 4%"),
        ("rho = -0.8", "rho = −0.8", "minus sign"),
        ("rho = -0.8", "rho = -8", r"in \[model\], rho must be between"),
        ("rho = -0.8", "rho = -0.8\nRho = 0", "given twice"),
        ('{ type = "call", strike = 100 }', '"call"', "option.payoff must be a table"),
        ("steps = [12, ", "steps = [", "one count for each grid"),
        ("rate = 0.04", "discrete_dividends = [0.5, 1]", "must be a list of tables"),
        ("rate = 0.04", "discrete_dividends = [{ time = 1, csh = 1 }]", "Did you mean 'cash'"),
        ("rate = 0.04", "discrete_dividends = [{ time = 2024-01-02 }]", "years from today"),
        ("format = 1", "format = 2", "Upgrade timerpde"),
    ],
)
def test_a_fault_is_named(load, old, new, message):
    assert old in TEXT
    with pytest.raises(tp.InputError, match=f"case.toml: .*{message}"):
        load(TEXT.replace(old, new))


def test_a_legacy_code_page_is_refused(load):
    with pytest.raises(tp.InputError, match="line 2 is not UTF-8"):
        load(TEXT, "cp1252")


def test_solve_prints_json_and_saves_a_picture(tmp_path, capsys):
    assert main(["solve", str(HESTON), "--json", "--plot", str(tmp_path / "a.png")]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["price"] == pytest.approx(LIANG.rows[1]["call"], abs=result["error"])
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flag", "changes"),
    [
        ("--tol=1e-7", {"tol": 1e-7, "grid": None}),
        ("--scheme=hundsdorfer-verwer", {"scheme": "hundsdorfer-verwer"}),
    ],
)
def test_a_flag_replaces_the_cases_setting(flag, changes, load, tmp_path, capsys):
    grid = "grid = { spot = 40, variance = 20, steps = 12 }"
    case = load(HESTON.read_text("utf-8").replace("tol = 1e-6", grid))
    assert case.solver.grid and main(["solve", str(tmp_path / "case.toml"), "--json", flag]) == 0
    asked = replace(case.solver, **changes).solve(*case.problem)
    assert json.loads(capsys.readouterr().out)["price"] == asked.price != case.solve().price


def test_converge_runs_the_cases_ladder(capsys):
    assert main(["converge", str(HESTON), "--json", "--scheme", "craig-sneyd"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert [row["grid"]["spot"] for row in result["rows"]] == [64, 128, 256, 512]
    assert result["order"] == pytest.approx(2, abs=0.05) and result["rows"][0]["order"] is None


def test_errors_are_one_line_and_lose_no_result(tmp_path, capsys):
    assert main(["solve", str(tmp_path / "absent.toml")]) == 2
    assert capsys.readouterr().err.endswith("cannot read the file: No such file or directory.\n")
    assert main(["solve", str(HESTON), "--plot", str(tmp_path / "absent" / "a.png")]) == 2
    printed = capsys.readouterr()
    assert "12.5777" in printed.out and "cannot save the plot" in printed.err


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("spot = [64, 128", "spot = [64,128"),
        ("title = ", "title = 'see [1,2, 3]' # "),
        ("title = ", f'title = """\n{"[" * 40} \\""" {"9" * 400}""" # {"a." * 40}'),
        ("title = ", f"title = '''it's {'{' * 40}''' # "),
        ("spot = 100", f"spot = 100.{'0' * 400}"),
    ],
    ids=range(5),
)
def test_valid_toml_is_taken_at_its_word(load, old, new):
    text = HESTON.read_text("utf-8")
    assert old in text
    case, clean = load(text.replace(old, new)), load(text)
    assert (case.problem, case.ladder) == (clean.problem, clean.ladder)


def test_a_decimal_comma_is_suggested_only_for_the_list_at_fault(load):
    with pytest.raises(tp.InputError, match="rho must be") as caught:
        load(TEXT.replace("rho = -0.8", "rho = -8").replace("steps = [12, ", "steps = [12,"))
    assert "decimal comma" not in str(caught.value)


def test_a_shipped_case_loads_by_name_unless_a_file_has_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bates").mkdir()
    for path in GRIDS.glob("*.toml"):
        assert tp.load_case(path.stem) == tp.load_case(path)
    (tmp_path / "heston").write_text(TEXT, "utf-8")
    assert tp.load_case("heston") == tp.load_case("Mueller-Cox")
    with pytest.raises(tp.InputError, match=r"Did you mean 'heston'.* american, barrier, bates"):
        tp.load_case("hestn")
    with pytest.raises(tp.InputError, match=r"No such file.*only its name: feller"):
        tp.load_case("grids/feller.toml")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("a.pgf", "cannot write pgf here.*Use .png"),
        ("a.docx", "ending must be one of .*png"),
        ("", "not a file's name"),
        (".", "not a file's name"),
        ("new/", "not a file's name"),
        ("a" * 300 + "/a.png", "no such folder"),
    ],
    ids=range(6),
)
def test_a_plot_that_cannot_be_saved_loses_nothing(name, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", "")  # so that there is no TeX
    (tmp_path / "a.pgf").write_text("older")
    assert main(["solve", "heston", "--tol=1e-3", "--plot", name]) == 2
    printed = capsys.readouterr()
    assert "12.5" in printed.out and re.fullmatch(f"timerpde: error: .*{message}.*\n", printed.err)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["older"]
