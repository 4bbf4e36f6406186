"""Exchanges that trade on other days than Monday to Friday."""

import pickle
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

import timerpde as tp

WEEK = "Sun Mon Tue Wed Thu"
SPAN = pd.date_range("2024-01-07", "2024-02-29")  # from a Sunday to a Thursday
DAYS = SPAN[~SPAN.day_name().isin(["Friday", "Saturday"])]
CLOSES = pd.Series(100 * np.exp(0.01 * (np.arange(DAYS.size) % 2)), DAYS)  # each return is 1%
SHEET = tp.TermSheet(tp.Call(100), 0.04, start=DAYS[0], end=DAYS[-1], weekmask=WEEK)
WEEKDAYS = replace(SHEET, weekmask="1111100")


def test_each_day_of_the_week_is_a_fixing_and_takes_time():
    status = SHEET.status(CLOSES[:21])
    assert SHEET.fixing_dates == tuple(DAYS[1:].date)
    assert status.accrued == pytest.approx(20 * 0.01**2)
    assert status.option.fixing_times == pytest.approx(np.arange(1, 20) / 252)
    assert SHEET.years("2024-01-11", "2024-01-13") == 0
    assert SHEET.years("2024-01-13", "2024-01-14") == 1 / 252


def test_a_start_and_an_end_on_its_weekend_fall_back_to_thursday():
    status = replace(SHEET, start="2024-01-12", end="2024-01-20").status(CLOSES)
    assert (status.accrued, status.expiry_date) == (pytest.approx(5e-4), date(2024, 1, 18))


@pytest.mark.parametrize(
    "weekmask",
    [
        "1111001",
        "MonTueWedThuSun",
        "sun, mon, tue, wed, thu",
        WEEK.split(),
        [1, 1, 1, 1, 0, 0, 1],
        np.array([1, 1, 1, 1, 0, 0, 1], bool),
    ],
)
def test_every_spelling_is_one_week(weekmask):
    assert {pickle.loads(pickle.dumps(replace(SHEET, weekmask=weekmask)))} == {SHEET}


@pytest.mark.parametrize("weekmask", ["", "0000000", "Sun-Thu", "11110", 1111001, [0, 1, 6], None])
def test_what_is_no_week_is_refused(weekmask):
    with pytest.raises(tp.InputError, match=r"weekmask must be.*Sun Mon Tue Wed Thu"):
        replace(SHEET, weekmask=weekmask)


def test_missing_fridays_name_the_week_of_the_closes():
    with pytest.raises(tp.InputError, match=r'2024-01-12.*weekmask="Mon Tue Wed Thu Sun"'):
        WEEKDAYS.status(CLOSES)


def test_regular_closes_on_days_off_warn():
    sheet = replace(WEEKDAYS, holidays=SPAN[SPAN.day_name() == "Friday"])
    for young in sheet, replace(sheet, start="2024-02-22"):
        with pytest.warns(tp.AccuracyWarning, match='on Sun, .*weekmask="Mon Tue Wed Thu Sun"'):
            young.status(CLOSES)
    every_day = pd.Series(100 + np.arange(SPAN.size) % 2, SPAN)
    with pytest.warns(tp.AccuracyWarning, match="regular closes on Sat Sun, first on 2024-01-13"):
        WEEKDAYS.status(every_day)


def test_filled_weekends_and_weekly_fixings_do_not_warn():
    assert SHEET.status(CLOSES.reindex(SPAN).ffill()) == SHEET.status(CLOSES)
    weekly = replace(SHEET, fixings=DAYS[::5], end=DAYS[35])
    assert weekly.status(CLOSES).accrued == pytest.approx(7e-4)


@pytest.mark.parametrize("holidays", [[], ["2024-01-15"]])
def test_a_holiday_or_one_gap_takes_no_day_out_of_the_week(holidays):
    days = pd.bdate_range("2024-01-02", "2024-01-17")
    closes = pd.Series(100.0, days).drop(pd.to_datetime(["2024-01-10", "2024-01-15"]))
    with pytest.raises(tp.InputError, match="missing on 2024-01-10") as refusal:
        replace(WEEKDAYS, start=days[0], holidays=holidays).status(closes)
    assert "weekmask" not in str(refusal.value)


@pytest.mark.parametrize(("weekmask", "years"), [("1111111", "1.4"), ("Sun", "0.2")])
def test_a_mark_warns_if_252_business_days_are_no_year(weekmask, years):
    sheet = replace(SHEET, weekmask=weekmask, end="2024-01-14")
    given = CLOSES[:1], tp.Heston(0.04, 2, 0.04, 0.4, -0.5), tp.Market(100)
    for method in sheet.mark, sheet.marks:
        with pytest.warns(tp.AccuracyWarning, match=f"about {years} years.*actual/365"):
            method(*given, tol=1e-3)
    replace(sheet, day_count="actual/365").mark(*given, tol=1e-3)
