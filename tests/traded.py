"""The rows of data/traded.csv as problems, and calendars of weekdays."""

import csv
from pathlib import Path

import numpy as np

import timerpde as tp

with (Path(__file__).parent / "data" / "traded.csv").open() as file:
    ROWS = list(csv.DictReader(file))


def weekdays(count):
    n = np.arange(1, count + 1)
    return (n + 2 * (n // 5)) / 365


def traded_problem(row, kind=tp.Call):
    def numbers(names):
        return [float(row[name] or 0) for name in names.split()]

    count, calendar = int(row["fixings"]), row["calendar"]
    times = weekdays(count) if calendar == "weekdays" else np.arange(1, count + 1) / int(calendar)
    times = times - float(row["elapsed"] or 0)
    terms = {"horizon": times[-1], "at_budget": tp.Cash(0) if row["contract"] != "timer" else None}
    if row["realized"] == "squared_returns":
        last = float(row["last_fixing"]) if row["last_fixing"] else None
        terms |= {"fixings": times, "realized": "squared_returns", "last_fixing": last}
    jumps = None
    if row["jumps"]:
        arrivals = tp.CoxJumps if row["jumps"] == "cox" else tp.PoissonJumps
        jumps = arrivals(float(row["intensity"]), tp.NormalJump(*numbers("jump_mean jump_std")))
    return (
        tp.TimerOption(kind(float(row["strike"])), float(row["budget"]), **terms),
        tp.Heston(*numbers("v0 kappa theta eta rho"), jumps=jumps),
        tp.Market(*numbers("spot rate dividend")),
    )
