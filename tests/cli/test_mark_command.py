"""Trade files, and `timerpde mark`."""

import json
from datetime import date
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import timerpde as tp
from timerpde.cli import main
from timerpde.files.trades import load_trade

ROOT = Path(__file__).parents[2]
TRADE, PRICES = ((ROOT / "examples" / n).read_text("utf-8") for n in ("trade.toml", "prices.csv"))
ROWS = [line.split(",") for line in PRICES.splitlines()[1:]]
DATES, CLOSES = [row[0] for row in ROWS], np.array([float(row[4]) for row in ROWS])
CASH = 6.5 * (np.array(DATES[1:]) == "2024-01-10")
SUMS = np.cumsum(np.log((CLOSES[1:] + CASH) / CLOSES[:-1]) ** 2)
TARGET, YIELD = "volatility = 0.25\ndays = 42", "dividend = 0.015"
SHORT = TRADE.replace(TARGET, "budget = 1e-4")  # it expires on its first fixing


@pytest.fixture
def run(tmp_path, capsys):
    def run(*flags, trade=TRADE, prices=PRICES):
        files = tmp_path / "trade.toml", tmp_path / "prices.csv"
        for file, text in zip(files, (trade, prices), strict=True):
            file.write_text(text, "utf-8")
        return main(["mark", *map(str, files), *flags]), *capsys.readouterr()

    return run


def test_a_live_trade_is_the_timer_that_is_left(run):
    status, out, _ = run("--json", "--tol=1e-3")
    mark, left = json.loads(out), 45  # weekdays from 25 January to 28 March, less one holiday
    terms = {"horizon": left / 252, "fixings": left, "realized": "squared_returns"}
    option = tp.TimerOption(
        tp.Call(1450), 0.25**2 / 6, accrued=SUMS[-1], last_fixing=CLOSES[-1], **terms
    )
    model, market = tp.Heston(0.05, 2, 0.05, 0.4, -0.7), tp.Market(CLOSES[-1], 0.04, 0.015)
    direct = tp.solve(option, model, market, tol=1e-3)
    assert (status, mark["status"], mark["date"], mark["column"]) == (0, "live", DATES[-1], "Close")
    assert (mark["fixings_left"], mark["settlement"]) == (left, None)
    assert mark["accrued"] == pytest.approx(SUMS[-1])
    assert (mark["price"], mark["delta"]) == pytest.approx((direct.price, direct.delta), rel=1e-5)


def test_an_expired_trade_shows_its_settlement(run):
    trade, day = TRADE.replace(TARGET, "budget = 9e-4"), np.searchsorted(SUMS, 9e-4) + 1
    lines = dict(line.split() for line in run(trade=trade)[1].splitlines()[1:])
    assert day < len(DATES) - 1
    assert (lines["status"], lines["expiry_date"]) == ("expired", DATES[day])
    mark = json.loads(run("--json", trade=trade)[1])
    assert [mark["price"], float(lines["settlement"])] == pytest.approx([CLOSES[day] - 1450] * 2)


def test_the_plot_shows_each_day_of_the_life(run, tmp_path):
    assert run("--plot", str(tmp_path / "a.png"), "--tol=1e-3", trade=SHORT)[0] == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    prices = plt.gcf().axes[0].lines[0].get_ydata()
    assert len(prices) == 2 and prices[1] == pytest.approx(CLOSES[1] - 1450)
    plt.close("all")


def test_flags_settle_an_ambiguous_file(run):
    prices = "Day;Level\n02/01/2024;1,400\n03/01/2024;1,460\n"
    status, _, err = run(trade=SHORT, prices=prices)
    assert status == 2 and "prices.csv: day and month are ambiguous" in err
    flags = "--json", "--date-order=dmy", "--decimal=point", "--column=level"
    assert json.loads(run(*flags, trade=SHORT, prices=prices)[1])["settlement"] == 10


@pytest.mark.parametrize("week", ['"Sun Mon Tue"', '"1100001"', "[1, 1, 0, 0, 0, 0, 1]"])
def test_a_trade_has_its_week_and_its_column_of_dates(run, week):
    trade = SHORT.replace("budget =", f"weekmask = {week}\nbudget =")
    prices = "Paid,Made,Close\n2024-01-04,2024-01-02,1400\n2024-01-09,2024-01-07,1460\n"
    mark = json.loads(run("--json", "--date-column=made", trade=trade, prices=prices)[1])
    assert (mark["expiry_date"], mark["settlement"]) == ("2024-01-07", 10)


def test_expected_dividends_draw_nearer(tmp_path):
    expected = "discrete_dividends = [{ date = 2024-01-17, fraction = 0.01 }]"
    (tmp_path / "trade.toml").write_text(TRADE.replace(YIELD, expected), "utf-8")
    market = load_trade(tmp_path / "trade.toml").market
    assert market(date(2024, 1, 12)).discrete_dividends == (tp.Dividend(2 / 252, fraction=0.01),)
    assert market(date(2024, 1, 17)).discrete_dividends == ()


def test_a_dividend_in_the_wrong_table_is_named(run):
    gone = SHORT.replace(YIELD, "discrete_dividends = [{ date = 2024-01-03, cash = 1 }]")
    status, _, err = run("--strict", trade=gone)
    assert status == 4 and "2024-01-03 in [market] has gone ex" in err
    ahead = SHORT.replace("2024-03-28", "2024-01-11")
    _, _, err = run("--tol=1e-3", trade=ahead, prices="2024-01-02,1450")
    assert "2024-01-10 in [term_sheet] is still to come" in err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (YIELD, "spot = 100", "[market] has a spot"),
        ("days = 42", "budget = 0.01", "budget and volatility both"),
        ("days = 42", "", "days = 252"),
        ("holidays", "holiday", "Did you mean 'holidays'"),
        ("2024-01-15, ", "", "prices.csv has closes from 2024-01-02 to 2024-01-24, but"),
        ("2024-01-15, ", "", "missing on 2024-01-15"),
        ("2024-03-28", "28/03/2024", "year-month-day"),
        ("2024-03-28", "28.03.2024", "year-month-day"),
        ("2024-03-28", '"03/28/2024"', "end must be a date"),
        (YIELD, "discrete_dividends = [{ time = 0.1, cash = 1 }]", "It takes date, cash"),
        (YIELD, "discrete_dividends = [{ date = 2024-02-17, cash = 1 }]", "a business day"),
        (YIELD, "discrete_dividends = [{ date = 2024-02-15, cash = 7 }]", "of 7 on 2024-02-15"),
        ("days = 42", 'days = 42\nweekmask = "Sun-Thu"', "weekmask must be"),
        ("[term_sheet]", "[option]", "Run timerpde solve"),
    ],
)
def test_a_fault_is_named(run, old, new, message):
    status, out, err = run(trade=TRADE.replace(old, new))
    assert (status, out) == (2, "") and message in err


def test_a_trade_is_no_case(capsys):
    assert main(["solve", str(ROOT / "examples" / "trade.toml")]) == 2
    assert "Run timerpde mark" in capsys.readouterr().err


def test_a_simulated_mark_has_greeks_with_their_errors(run):
    flags = "--solver=monte-carlo", "--paths=1000", "--seed=1"
    printed = dict(line.split(maxsplit=1) for line in run(*flags)[1].splitlines())
    exact = json.loads(run("--json", "--tol=1e-3")[1])
    for greek in "delta", "gamma":
        assert abs(float(printed[greek]) - exact[greek]) < 4 * float(printed[f"{greek}_error"])
    live, expired = (json.loads(run("--json", *flags, trade=each)[1]) for each in (TRADE, SHORT))
    assert live.keys() == expired.keys() and expired["delta"] == 0
