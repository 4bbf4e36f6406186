"""The reference prices in data/, as problems."""

import csv
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

import timerpde as tp

DATA = Path(__file__).parent / "data"


class Case(NamedTuple):
    """One parameter set of prices.csv, with one row of values for each strike."""

    name: str
    model: object
    market: tp.Market
    terms: dict
    rows: list

    def problem(self, payoff, **terms):
        return tp.TimerOption(payoff, **{**self.terms, **terms}), self.model, self.market

    def prices(self):
        """Every (payoff, price, uncertainty) of the case."""
        for row in self.rows:
            yield tp.Call(row["strike"]), row["call"], row["uncertainty"]
            yield tp.Put(row["strike"]), row["put"], row["uncertainty"]
        yield tp.Share(), row["share"], row["uncertainty"]
        yield tp.Cash(), row["cash"], row["uncertainty"]


def read_table(name):
    """The rows of a CSV file, with numbers as floats and empty cells as None."""

    def parse(cell):
        try:
            return float(cell)
        except ValueError:
            return cell or None

    with open(DATA / name, newline="") as file:
        return [{key: parse(cell) for key, cell in row.items()} for row in csv.DictReader(file)]


def _case(row):
    jumps = None
    if row["jumps"]:
        kind = {"cox": tp.CoxJumps, "poisson": tp.PoissonJumps}[row["jumps"]]
        jumps = kind(row["intensity"], tp.NormalJump(row["jump_mean"], row["jump_std"]))
    if row["model"] == "hull_white":
        model = tp.HullWhite(row["v0"], row["drift"], row["eta"], row["rho"], jumps=jumps)
    else:
        kind = {"heston": tp.Heston, "three_halves": tp.ThreeHalves}[row["model"]]
        model = kind(row["v0"], row["kappa"], row["theta"], row["eta"], row["rho"], jumps=jumps)
    terms = {key: row[key] for key in ("budget", "horizon", "fixings")}
    return Case(row["case"], model, tp.Market(row["spot"], row["rate"], row["dividend"]), terms, [])


CASES = {}
for _row in read_table("prices.csv"):
    CASES.setdefault(_row["case"], _case(_row)).rows.append(_row)

PERPETUAL = [name for name, case in CASES.items() if case.terms["horizon"] is None]
DATED = [name for name in CASES if name not in PERPETUAL]

# European options under Heston: model, market, expiry, strike and the call's price.
_LEWIS = tp.Heston(0.04, 4, 0.25, 1, -0.5)
_ANDERSEN = tp.Heston(0.04, 0.5, 0.04, 1, -0.9)
_BENCHOP = tp.Heston(0.114, 2.58, 0.043, 1, -0.36)
VANILLAS = [
    (_LEWIS, tp.Market(100, 0.01, 0.02), 1, 80, 26.7747587440),
    (_LEWIS, tp.Market(100, 0.01, 0.02), 1, 100, 16.0701549170),
    (_LEWIS, tp.Market(100, 0.01, 0.02), 1, 120, 9.0249134835),
    (_ANDERSEN, tp.Market(100), 10, 70, 35.8497697),
    (_ANDERSEN, tp.Market(100), 10, 100, 13.08467014),
    (_ANDERSEN, tp.Market(100), 10, 140, 0.29577444),
    (_BENCHOP, tp.Market(75), 1, 100, 0.9085027285),
    (_BENCHOP, tp.Market(100), 1, 100, 9.0466501192),
    (_BENCHOP, tp.Market(125), 1, 100, 28.5147863993),
    (tp.Heston(0.005, 1, 0.005, 0.4, -0.75), tp.Market(100, 0, 0.1), 1, 100, 0.032684),
]

LIANG = CASES["liang_heston_rho-0.5"]
MODELS = {
    "heston": LIANG.model,
    "feller violated": CASES["feller_0.3"].model,
    "3/2": CASES["liang_three_halves_rho-0.5"].model,
    "hull-white": CASES["hull_white"].model,
    "own": tp.StochasticVolatility(0.05, lambda v: 3 * (0.06 - v), lambda v: 1.2 * v, -0.6),
}


def li_mercurio_misses():
    """ADI less each simulated price of Li and Mercurio (2015), from one solve for each set."""
    keys = itemgetter("kind", "v0", "kappa", "theta", "eta", "rho", "r", "q", "B", "T")
    table = sorted(read_table("li_mercurio_2015.csv"), key=keys)
    for (kind, *model, rate, dividend, budget, horizon), rows in groupby(table, keys):
        option = tp.TimerOption(
            {"call": tp.Call, "put": tp.Put}[kind](100), budget, horizon=horizon
        )
        solution = tp.solve(
            option,
            tp.Heston(*model),
            tp.Market(100, rate, dividend),
            spots=(80, 125),
            progress=False,
        )
        for row in rows:
            yield row["K"] / 100 * solution.at(100 * row["S0"] / row["K"]) - row["mc"]


def assert_honest(solution, truth, tol, uncertainty=0.0):
    """The price is within `tol`, it says so, and it errs by no more than twice what it says."""
    allowed, miss = tol * solution.problem.scale, abs(solution.price - truth) - uncertainty
    assert solution.error <= allowed
    assert miss <= min(allowed, 2 * solution.error), (solution, truth)
