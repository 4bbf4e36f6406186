"""A trade's calendar, its status and its marks."""

import pickle
from dataclasses import replace
from datetime import date
from itertools import repeat

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from arch.data import sp500

import timerpde as tp

MODEL, MARKET = tp.Heston(0.09, 2, 0.06, 0.6, -0.7), tp.Market(1, 0.03, 0.02)

# Thursday 11 January to Friday 19 January, with a holiday on the Monday.
SHEET = tp.TermSheet(
    tp.Call(100), 0.004, start="2024-01-11", end="2024-01-19", holidays=["2024-01-15"]
)
DAYS = [date(2024, 1, day) for day in (11, 12, 16, 17, 18, 19)]
CLOSES = pd.Series([100, 102, 101, 103, 104, 102.0], pd.to_datetime(DAYS))


def squares(*prices):
    return pytest.approx(np.sum(np.diff(np.log(prices)) ** 2))


def added(closes, day, price):
    return pd.concat([closes, pd.Series([price], pd.to_datetime([day]))])


class LazyHolidays(dict):
    """Like those of the `holidays` package, it is empty until it is asked about a year."""

    def __contains__(self, day):
        self[date(day.year, 1, 15)] = "King"
        return super().__contains__(day)


@pytest.mark.parametrize(
    "holidays",
    [
        (day for day in ["2024-01-15"]),
        LazyHolidays(),
        {"2024-01-15": "King"},
        [(date(2024, 1, 15), "King")],
        pd.DatetimeIndex(["2024-01-15"], tz="Asia/Tokyo"),
        np.array(["2024-01-15", "2024-01-15"], "datetime64[ns]"),
        ql.UnitedStates(ql.UnitedStates.NYSE).holidayList(ql.Date(1, 1, 2024), ql.Date(1, 1, 2025)),
    ],
)
def test_any_calendar_gives_the_holidays(holidays):
    sheet = replace(SHEET, holidays=holidays)
    copy = pickle.loads(pickle.dumps(sheet))
    assert copy.fixing_dates == tuple(DAYS[1:]) and {copy} == {sheet}


@pytest.mark.parametrize(
    ("day_count", "days", "per_year"),
    [("business/252", [1, 2, 3, 4], 252), ("actual/365", [4, 5, 6, 7], 365)],
)
def test_what_is_left_of_a_live_trade(day_count, days, per_year):
    sheet = replace(SHEET, day_count=day_count)
    status = sheet.status(CLOSES[:2])
    assert (status.expired, status.expiry_date, status.settlement) == (False, None, None)
    assert status.accrued == status.option.accrued == squares(100, 102)
    assert status.option.fixing_times == pytest.approx(np.divide(days, per_year))
    assert status.option.last_fixing == 102
    assert sheet.years(DAYS[1], DAYS[-1]) == status.option.horizon == -sheet.years(*DAYS[:0:-4])
    assert sheet.years("2024-01-06", "2024-01-08") == (1 / 252 if per_year == 252 else 2 / 365)


def test_the_end_and_the_budget_each_pay_their_own_payoff():
    sheet = replace(SHEET, at_budget=tp.Cash(7))
    assert sheet.status(CLOSES).settlement == 2
    for last in 3, 5:
        exact = replace(sheet, budget=tp.realized_variance(CLOSES[: last + 1]))
        status = exact.status(CLOSES)
        assert (status.expiry_date, status.settlement) == (DAYS[last], 7)


def test_an_expired_trade_is_worth_its_settlement_whatever_follows():
    sheet = replace(SHEET, budget=0.0008)
    later = added(CLOSES.drop(CLOSES.index[4]), "2024-03-01", -1)
    for elapsed in 0, 0.5:
        mark = sheet.mark(later, MODEL, tp.Market(150), elapsed=elapsed)
        assert (mark.price, mark.error) == (3, 0)
        assert mark.delta == mark.gamma == mark.d_variance == mark.d_budget == mark.d_time == 0
    assert tp.solve(sheet.status(later).option, MODEL, tp.Market(150)).price == 3


def test_only_the_fixings_spend_the_budget():
    noisy = CLOSES
    for day, price in (
        ("2023-06-01", 3),
        ("2024-01-13", np.nan),
        ("2024-01-15", 120),
        (DAYS[1], 102),
    ):
        noisy = added(noisy, day, price)
    assert SHEET.status(added(noisy, "2024-01-22", 1)) == SHEET.status(CLOSES)


def test_a_close_between_fixings_is_the_spot():
    sheet = replace(SHEET, fixings=["2024-01-11", "2024-01-12", "2024-01-18"])
    status = sheet.status(CLOSES[:3], dividends={"2024-01-16": 2})
    assert (status.spot, status.accrued) == (101, squares(100, 102))
    assert status.spot / status.option.last_fixing == pytest.approx(103 / 102)
    assert status.option.fixing_times == pytest.approx((2 / 252, 3 / 252))


def test_fixings_on_a_weekend_take_time():
    sheet = replace(SHEET, fixings=pd.date_range("2024-01-12", "2024-01-19"))
    assert sheet.status(CLOSES[:1]).option.fixing_times == pytest.approx(np.arange(1, 9) / 252)


def test_a_start_and_an_end_without_a_close_fall_back():
    sheet = replace(SHEET, start="2024-01-15", end="2024-01-21")
    status = sheet.status(CLOSES)
    assert (status.accrued, status.expiry_date) == (squares(*CLOSES[1:]), DAYS[-1])
    for day_count, years in ("business/252", 4 / 252), ("actual/365", 7 / 365):
        assert replace(sheet, day_count=day_count).status(CLOSES[:2]).option.horizon == years


def test_past_dividends_spend_no_budget():
    paid = {"2024-01-16": 1}
    status = replace(SHEET, dividends=paid).status(CLOSES[:3])
    assert status.accrued == squares(100, 102)
    assert status == SHEET.status(CLOSES[:3], dividends=pd.Series(paid))
    with pytest.raises(tp.InputError, match="one place"):
        replace(SHEET, dividends=paid).status(CLOSES, dividends={"2024-01-17": 1})


def test_a_mark_during_the_day_leads_to_that_of_the_close():
    sheet = replace(SHEET, budget=0.001, dividends={"2024-01-17": 1})
    late = sheet.mark(CLOSES[:3], MODEL, replace(MARKET, spot=102), elapsed=0.99)
    closed = sheet.mark(added(CLOSES[:3], DAYS[3], 102), MODEL, MARKET)
    assert late.problem.option.fixing_times == pytest.approx(np.array([0.01, 1.01, 2.01]) / 252)
    assert late.price == pytest.approx(closed.price, abs=0.005)


@pytest.mark.parametrize(
    ("prices", "message"),
    [
        (CLOSES.drop(CLOSES.index[2]), "missing on 2024-01-16"),
        (CLOSES.mask(CLOSES == 104)[:5], "missing on 2024-01-18"),
        (CLOSES[1:], "close of 2024-01-11 is missing"),
        (CLOSES.shift(-30, freq="D"), "close of 2024-01-11 is missing"),
        (CLOSES * np.nan, "close of 2024-01-11 is missing"),
        (CLOSES.replace(101, 0), "not positive.* at 2024-01-16"),
        (CLOSES.replace(101, -1), "not positive.* at 2024-01-16"),
        (added(CLOSES, "2024-01-16 12:00", 99), "101 and 99 on 2024-01-16"),
        (CLOSES.to_numpy(), "give dates="),
        (CLOSES.set_axis(CLOSES.index.strftime("%m/%d/%Y")), "text"),
    ],
)
def test_a_faulty_history_is_named(prices, message):
    with pytest.raises(tp.InputError, match=message):
        SHEET.status(prices)


def test_a_dividend_in_pence_warns_during_its_day():
    sheet, solver = replace(SHEET, dividends={"2024-01-17": 40}), tp.MonteCarloSolver(100, seed=0)
    with pytest.warns(tp.AccuracyWarning, match="dividend of 40 at the market's spot"):
        sheet.mark(CLOSES[:3], MODEL, replace(MARKET, spot=101), elapsed=0.5, solver=solver)


def test_a_split_that_ends_the_trade_warns():
    with pytest.warns(tp.AccuracyWarning, match="2024-01-16 looks like a split"):
        assert SHEET.status(CLOSES / [1, 1, 4, 4, 4, 4]).expiry_date == DAYS[2]


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"start": "01/11/2024"}, "start must be a date"),
        ({"end": 20240119}, "end must be a date"),
        ({"end": "2024-01-11"}, "after the start"),
        ({"start": "2024-01-12", "end": "2024-01-15"}, "needs a fixing"),
        ({"holidays": "2024-01-15"}, "iterable of dates"),
        ({"holidays": repeat("2024-01-15")}, "at most"),
        ({"fixings": ["2024-01-22"]}, "from 2024-01-11 to 2024-01-19"),
        ({"fixings": 5}, "iterable of dates"),
        ({"day_count": "act/365"}, "actual/365"),
        ({"budget": 0}, "positive"),
    ],
)
def test_wrong_terms_are_refused(terms, message):
    with pytest.raises(tp.InputError, match=message):
        replace(SHEET, **terms)


def test_wrong_settings_are_refused():
    with pytest.raises(tp.InputError, match="elapsed"):
        SHEET.mark(CLOSES[:2], MODEL, MARKET, elapsed=1)
    with pytest.raises(tp.InputError, match="tol cannot go with solver"):
        SHEET.marks(CLOSES, MODEL, MARKET, solver=tp.SpectralSolver(), tol=1e-3)
    with pytest.warns(tp.AccuracyWarning, match="volatility=25 looks like a percentage") as caught:
        tp.TermSheet.from_target(tp.Call(1), 25, 252, start=DAYS[0], end=DAYS[1])
    assert len(caught) == 1


def test_times_from_today_do_not_silently_serve_many_dates():
    solver, curve = tp.MonteCarloSolver(100, seed=0), tp.Piecewise([0.01, 1], [0.03, 0.05])
    paying = replace(MARKET, discrete_dividends=[tp.Dividend(0.01, 1)])
    with pytest.raises(tp.InputError, match="function of the date"):
        SHEET.marks(CLOSES, MODEL, paying, solver=solver)
    for pair in (MODEL, replace(MARKET, rate=curve)), (replace(MODEL, theta=curve), MARKET):
        with pytest.warns(tp.AccuracyWarning, match="function of the date"):
            SHEET.marks(CLOSES[:2], *pair, solver=solver)


def test_a_leverage_is_marked_by_the_simulation_that_its_refusal_names():
    flat, solver = tp.LocalVolatility(0.3), tp.MonteCarloSolver(4000, seed=1)
    for model in flat, tp.LocalStochasticVolatility(MODEL, 1.1), tp.SABR(MODEL, 0.5):
        for method in SHEET.mark, SHEET.marks:
            with pytest.raises(tp.UnsupportedError, match=r"solver=MonteCarloSolver\(\)"):
                method(CLOSES[:2], model, MARKET)
    simulated = SHEET.mark(CLOSES[:2], flat, MARKET, solver=solver)
    mark = SHEET.mark(CLOSES[:2], tp.Heston(0.09, 1, 0.09, 0.01, 0), MARKET, tol=1e-4)
    assert abs(simulated.price - mark.price) < 4 * simulated.error < 0.05
    last = SHEET.marks(CLOSES[:2], flat, MARKET, solver=solver)
    assert abs(last["delta"][1] - mark.delta) < 4 * last["delta_error"][1] < 0.02
    assert last["gamma"][1] == simulated.gamma


def test_a_tables_times_count_from_the_marking_date():
    def model(day):
        change = SHEET.years(day, DAYS[3])
        return tp.LocalVolatility(tp.LocalSurface([change, 1], [100], [[0.2], [0.4]]))

    solver = tp.MonteCarloSolver(200, seed=0)
    moving = SHEET.marks(CLOSES[:2], model, MARKET, solver=solver)
    with pytest.warns(tp.AccuracyWarning, match="LocalSurface .* function of the date"):
        fixed = SHEET.marks(CLOSES[:2], model(DAYS[0]), MARKET, solver=solver)
    assert moving["price"][0] == fixed["price"][0]
    assert moving["price"][1] > fixed["price"][1]


def test_marks_are_a_table_of_each_days_mark():
    closes, levels = CLOSES[:4], CLOSES / 1000
    sheet = replace(SHEET, budget=0.0008)

    def model(day):
        return replace(MODEL, v0=levels[day])

    marks = sheet.marks(CLOSES, model, MARKET, tol=1e-3)
    frame = marks.to_pandas()
    assert list(frame.index) == list(closes.index) and list(frame.spot) == list(closes)
    assert frame.budget_left.iloc[[0, -1]].tolist() == [0.0008, 0] and frame.price.iloc[-1] == 3
    mark = sheet.mark(closes[:2], replace(MODEL, v0=0.102), MARKET, tol=1e-3)
    assert marks["price"][1] == pytest.approx(mark.price, abs=mark.error + marks["error"][1])
    assert marks["delta"][1] == pytest.approx(mark.delta, abs=mark.error_at(quantity="delta"))
    ax = marks.plot()
    drawn = [each.lines[0].get_ydata() for each in ax.figure.axes]
    assert np.array_equal(drawn, [frame.price, frame.budget_left])
    plt.close(ax.figure)


@pytest.fixture(scope="module")
def index():
    return sp500.load()["Close"]


def trade_of_2008(index, payoff):
    terms = {"start": "2008-01-02", "end": "2009-01-02"}
    holidays = pd.bdate_range(*terms.values()).difference(index.index)
    return tp.TermSheet.from_target(payoff, 0.25, 252, holidays=holidays, **terms)


def test_the_trade_of_2008_expires_on_9_october(index):
    status = trade_of_2008(index, tp.Put(1450)).status(index)
    assert (status.expiry_date, status.settlement) == (
        date(2008, 10, 9),
        1450 - index["2008-10-09"],
    )
    assert status.accrued == squares(*index["2008-01-02":"2008-10-09"])


@pytest.mark.parametrize(
    ("day", "payoff"),
    [
        ("2008-01-02", tp.Call(1450)),
        ("2008-07-03", tp.Call(1450)),
        ("2008-09-29", tp.Put(1450)),
        ("2008-10-08", tp.Call(1000)),  # near the money on the eve of expiry
    ],
)
def test_its_marks_agree_with_monte_carlo(index, day, payoff):
    sheet, closes = trade_of_2008(index, payoff), index[:day]
    left = len(index[day:"2009-01-02"]) - 1
    by_hand = tp.TimerOption(
        payoff,
        0.0625 - np.sum(np.diff(np.log(closes["2008-01-02":])) ** 2),
        horizon=left / 252,
        fixings=left,
        realized="squared_returns",
    )
    solver = tp.MonteCarloSolver(20_000, seed=1)
    simulated = solver.solve(by_hand, MODEL, replace(MARKET, spot=index[day]))
    mark = sheet.mark(closes, MODEL, MARKET)
    assert abs(mark.price - simulated.price) < 3.5 * simulated.error + mark.error


@pytest.mark.parametrize("day_count", ["business/252", "actual/365"])
def test_a_cash_dividend_ahead_is_named_with_two_remedies_that_work(day_count):
    sheet, closes = replace(SHEET, day_count=day_count), CLOSES[:2]

    def paying(**amount):
        def market(day):
            dividend = tp.Dividend(sheet.years(day, "2024-01-16"), **amount)
            return replace(MARKET, discrete_dividends=[dividend])

        return market

    message = r"cash dividend of 2.04 on 2024-01-16 .*MonteCarloSolver\(\).* fraction=0.02"
    for method in sheet.mark, sheet.marks:
        with pytest.raises(tp.UnsupportedError, match=message):
            method(closes, MODEL, paying(cash=2.04))
    simulated = sheet.mark(
        closes, MODEL, paying(cash=2.04), solver=tp.MonteCarloSolver(4000, seed=1)
    )
    mark = sheet.mark(closes, MODEL, paying(fraction=0.02), tol=1e-3)
    assert mark.price == pytest.approx(simulated.price, rel=0.05, abs=3 * simulated.error)
