"""Price histories, as people hold them."""

import subprocess
import sys
from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

import timerpde as tp

DATES = pd.bdate_range("2024-12-27", periods=5, name="Date")
PRICES = 100 * np.exp(np.cumsum([0, 0.1, -0.2, 0.05, 0.15]))
SUMS = np.cumsum([0, 0.01, 0.04, 0.0025, 0.0225])
SERIES = pd.Series(PRICES, DATES, name="Close")

HOLDERS = {
    "series": lambda s: (s, None),
    "frame": lambda s: (s.to_frame(), None),
    "frame with a date column": lambda s: (s.reset_index(), None),
    "two columns": lambda s: (s.reset_index().Close, s.reset_index().Date),
    "time zone": lambda s: (s.tz_localize("Asia/Tokyo"), None),
    "late in the day": lambda s: (s.shift(23, freq="h").tz_localize("America/New_York"), None),
    "periods": lambda s: (s.to_period("D"), None),
    "iso text": lambda s: (s.set_axis(s.index.strftime("%Y-%m-%d")), None),
    "one ticker": lambda s: (pd.concat({"SPX": s}), None),
    "mapping": lambda s: (dict(zip(s.index.date, s, strict=True)), None),
    "list": lambda s: (list(s), (str(day.date()) for day in s.index)),
    "array": lambda s: (s.to_numpy(), s.index.to_numpy("datetime64[ns]")),
    "xarray": lambda s: (s.to_xarray(), None),
    "xarray of one ticker": lambda s: (s.to_xarray().expand_dims(ticker=["SPX"]), None),
    "xarray by row": lambda s: (xr.DataArray(s.values, {"t": ("row", s.index)}, "row"), None),
    "dataset": lambda s: (s.to_frame().to_xarray(), None),
    "polars": lambda s: (pl.DataFrame({"Close": s.values, "Date": list(s.index.date)}), None),
    "polars columns": lambda s: (pl.Series(s.values), pl.Series(s.index.to_numpy("M8[us]"))),
}


@pytest.mark.parametrize("order", [[0, 1, 2, 3, 4], [4, 3, 2, 1, 0], [2, 0, 4, 1, 3]])
@pytest.mark.parametrize("holder", HOLDERS.values(), ids=HOLDERS)
def test_every_holder_in_any_order_gives_one_answer(holder, order):
    def call(function, *arguments):
        prices, dates = holder(SERIES.iloc[order])
        return function(prices, *arguments, dates=dates)

    assert call(tp.realized_variance) == pytest.approx(SUMS[-1])
    expiry = call(tp.expiry_date, 0.04)
    if holder in (HOLDERS["xarray"], HOLDERS["xarray by row"]):  # a position, as for any array
        expiry = SERIES.index[order][expiry]
    assert str(expiry)[:10] == "2024-12-31"
    sheet = tp.TermSheet(tp.Put(100), 0.04, start="2024-12-27", end="2025-06-30")
    assert call(sheet.status).expiry_date == date(2024, 12, 31)


def test_running_sums_stay_beside_their_dates():
    newest_first = SERIES[::-1]
    running = tp.realized_variance(newest_first, cumulative=True)
    assert running.values == pytest.approx(SUMS) and running.loc[DATES[1]] == running[1:2].sum()
    running = tp.realized_variance(newest_first.to_xarray(), cumulative=True)
    assert running == pytest.approx(SUMS[::-1])
    running = tp.realized_variance(PRICES[::-1], dates=DATES[::-1], cumulative=True)
    assert running == pytest.approx(SUMS[::-1])


def test_row_numbers_are_not_dates():
    closes = SERIES[::-1].reset_index().sort_values("Date").Close
    assert tp.realized_variance(closes, cumulative=True).values == pytest.approx(SUMS)
    assert closes[tp.expiry_date(closes, 0.005)] == PRICES[1]


@pytest.mark.parametrize("spelling", ["%m/%d/%Y", "%d/%m/%Y", "%d.%m.%y", "%d %B %Y", "%d-%b-%Y"])
def test_text_dates_are_refused_even_after_sorting_the_text(spelling):
    text = SERIES.set_axis(DATES.strftime(spelling))
    for prices in text, text.sort_index(), pl.DataFrame({"d": list(text.index), "c": PRICES}):
        with pytest.raises(tp.InputError, match=r"are text.*to_datetime"):
            tp.realized_variance(prices)


def test_labels_that_increase_in_time_need_not_be_dates():
    for labels in list("abcde"), np.linspace(0, 1, 5), [f"03/{d}/2024" for d in range(11, 16)]:
        assert tp.expiry_date(SERIES.set_axis(labels), 0.04) == labels[2]


def test_prices_within_a_day_are_ordered_through_a_change_of_the_clock():
    stamps = pd.date_range("2024-11-03 00:30", periods=5, freq="30min", tz="America/New_York")
    assert tp.realized_variance(SERIES.set_axis(stamps)[::-1]) == pytest.approx(SUMS[-1])


@pytest.mark.parametrize(
    ("prices", "keywords", "message"),
    [
        (pd.concat([SERIES, 2 * SERIES]), {}, "got 100 and 200 on 2024-12-27"),
        (pd.concat({"A": SERIES, "B": SERIES}), {}, "one share"),
        (pd.concat({"A": SERIES, "B": SERIES}).to_xarray(), {}, "one series"),
        (pd.DataFrame({"Open": SERIES, "Close": SERIES}), {}, "columns .'Open', 'Close'"),
        (DATES.to_series(), {}, "must be numbers"),
        (DATES.tz_localize("UTC").to_series(), {}, "must be numbers"),
        (pl.Series(list(DATES.date)), {}, "must be numbers"),
        (SERIES > 100, {}, "must be numbers"),
        (pl.Series([100.0, None]), {}, "missing"),
        (SERIES.mask(DATES[2] == DATES)[::-1], {}, "missing, first nan at 2024-12-31"),
        (SERIES.set_axis([*DATES[:4], pd.NaT]), {}, "got NaT at position 4"),
        (pd.Series([100, 101], [20240105, 20240104]), {}, "order of time"),
        (PRICES, {"dates": DATES[1:]}, "each of the 5 prices, got 4"),
        (PRICES, {"dates": range(5)}, "must have a date"),
        (SERIES, {"dates": DATES[::-1]}, "dates of their own"),
        (pd.Series(PRICES), {"dates": pd.Series(DATES)[::-1]}, "same index"),
        (PRICES, {"dividends": {"2024-12-30": 1}}, "Give dates="),
        (SERIES, {"dividends": [1, 2]}, "mapping from ex-date"),
        (SERIES, {"dividends": {"2024-12-30": -1}}, "dividend of 2024-12-30"),
    ],
)
def test_what_is_no_history_is_refused(prices, keywords, message):
    with pytest.raises(tp.InputError, match=message):
        tp.realized_variance(prices, **keywords)


@pytest.mark.parametrize("factor", [1 / 2, 2 / 3, 1 / 7, 10])
def test_a_split_warns_and_is_counted(factor):
    prices = pd.Series([100, 101, 102 * factor], DATES[:3])
    with pytest.warns(tp.AccuracyWarning, match="at 2024-12-31 looks like a split"):
        assert tp.realized_variance(prices) > np.log(1.02 * factor) ** 2 * 0.9


def test_a_crash_is_no_split():
    assert tp.realized_variance([100, 77]) == pytest.approx(np.log(0.77) ** 2)


@pytest.mark.parametrize("holder", [dict, pd.Series, lambda d: pd.Series(d).to_frame()])
def test_dividends_are_added_back_to_the_next_close(holder):
    prices = pd.Series([100, 98, 95, 96], DATES[:4])
    paid = holder({"2024-12-27": 9, "2024-12-28": 2, "2024-12-31": 3, "2025-03-01": 9})
    assert tp.realized_variance(prices, dividends=paid) == pytest.approx(np.log(96 / 95) ** 2)
    assert tp.expiry_date(prices, 1e-5, dividends=paid) == DATES[3]


def test_arrays_need_no_other_library():
    program = """
import sys, timerpde as tp
sheet = tp.TermSheet(tp.Call(1), 0.01, start="2024-01-02", end="2024-02-01")
assert sheet.status([1, 1.2], dates=["2024-01-02", "2024-01-03"]).expired
assert not {"pandas", "polars", "xarray"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize("order", [1, -1])
def test_a_close_may_be_repeated_through_float32(order):
    closes = SERIES.round(2)
    twice = pd.concat([closes, closes.astype("float32").astype(float)][::order])
    assert tp.realized_variance(twice) == pytest.approx(tp.realized_variance(closes), rel=1e-14)
    sheet = tp.TermSheet(tp.Put(100), 0.5, start="2024-12-27", end="2025-06-30")
    assert sheet.status(twice) == sheet.status(closes)
    for function in tp.realized_variance, sheet.status:
        with pytest.raises(tp.InputError, match=r"got 100 and 100\.0001"):
            function(pd.concat([closes, closes + 1e-4]))


@pytest.mark.parametrize("cash", [2.5, 12, 25, 300])
def test_a_dividend_in_pence_warns(cash):
    closes = pd.Series([50, 50.3, 49.9, 50.1, 50.4], DATES)
    sheet = tp.TermSheet(tp.Put(50), 0.002, start=DATES[0], end="2025-06-30")
    for function in tp.realized_variance, sheet.status:
        with pytest.warns(tp.AccuracyWarning, match=f"of {cash} at 2024-12-31 .* pence") as caught:
            function(closes, dividends={DATES[2]: cash})
        assert len(caught) == 1
    assert not sheet.status(closes, dividends={DATES[2]: cash / 1000}).expired


def test_a_large_dividend_that_the_price_shows_does_not_warn():
    closes = pd.Series([50, 50, 38.5], DATES[:3])
    accrued = tp.realized_variance(closes, dividends={DATES[2]: 12})
    assert accrued == pytest.approx(np.log(1.01) ** 2)


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
def test_xarray_keeps_its_cftime_dates(calendar):
    dates = xr.date_range("2024-03-04", periods=5, calendar=calendar, use_cftime=True)
    newest_first = xr.DataArray(PRICES, {"time": dates}, name="Close")[::-1]
    assert tp.realized_variance(newest_first, cumulative=True) == pytest.approx(SUMS[::-1])
    assert tp.expiry_date(newest_first.to_dataset(), 0.005) == dates[1]
    sheet = tp.TermSheet(tp.Put(100), 0.005, start="2024-03-04", end="2024-06-28")
    assert sheet.status(newest_first).expiry_date == date(2024, 3, 5)


def test_xarray_keeps_labels_that_are_no_dates():
    unreal = xr.date_range("2023-02-27", periods=5, calendar="360_day", use_cftime=True)
    for labels in unreal, [10, 20, 30, 40, 50], 20240304 + np.arange(5):
        series = xr.DataArray(PRICES, {"day": labels}, name="Close")
        assert tp.expiry_date(series.to_dataset(), 0.04) == labels[2]
        assert tp.expiry_date(series, 0.04) == 2  # a position, as for any array
        with pytest.raises(tp.InputError, match=f"nan at {labels[1]}"):
            tp.realized_variance(series.where(series != PRICES[1]))
    with pytest.raises(tp.InputError, match="order of time"):
        tp.realized_variance(series[::-1])
