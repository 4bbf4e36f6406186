"""Reference prices under a leverage or a random rate, from `data/local.csv`.

They were computed with differences of sixth order in the spot, Chebyshev nodes in the variance, a
Laplace transform in the budget and exact exponentials in time; those with a random rate by
transforms. `uncertainty` is the gap between two resolutions.
"""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import timerpde as tp

with (Path(__file__).parent / "data" / "local.csv").open() as file:
    ROWS = list(csv.DictReader(file))

_TABLE_SPOTS = 100 * np.exp(0.25 * np.sinh(np.linspace(-3.6, 3.6, 145)))


@dataclass(frozen=True)
class Smile:
    """level·exp(smile·t² − skew·t), with t = tanh(2 ln(S/spot))."""

    level: float
    skew: float
    smile: float
    spot: float = 100.0

    def __call__(self, spots):
        t = np.tanh(2 * np.log(spots / self.spot))
        return self.level * np.exp(self.smile * t * t - self.skew * t)


def problem(row, kind):
    """The row's problem with a payoff of this kind."""
    number = {
        name: float(text)
        for name, text in row.items()
        if text[-1:].isdigit() and " " not in text and name != "case"
    }
    payoff, horizon = kind(number["strike"]), number.get("horizon")
    if row["contract"] == "vanilla":
        option = tp.VanillaOption(payoff, horizon)
    else:
        at_budget = tp.Cash(0) if row["contract"] == "knock_out" else None
        option = tp.TimerOption(payoff, number["budget"], horizon=horizon, at_budget=at_budget)
    rate = number["rate"]
    if "rate_sigma" in number:
        rate = tp.Vasicek(rate, *(number[f"rate_{name}"] for name in ("kappa", "theta", "sigma")))
    return option, _model(row, number), tp.Market(100, rate, number["dividend"])


def _model(row, number):
    if "v0" not in number:
        return tp.LocalVolatility(_leverage(row))
    if "drift" in number:
        variance = tp.HullWhite(*(number[name] for name in ("v0", "drift", "eta", "rho")))
    else:
        variance = tp.Heston(*(number[name] for name in ("v0", "kappa", "theta", "eta", "rho")))
    if "beta" in number:
        return tp.SABR(variance, number["beta"])
    return tp.LocalStochasticVolatility(variance, _leverage(row)) if row["levels"] else variance


def _leverage(row):
    """Several pieces make a table, which is fine enough to be the functions to 1e-7."""
    untils, *terms = (
        [*map(float, row[k].split())] for k in ("untils", "levels", "skews", "smiles")
    )
    pieces = list(map(Smile, *terms))
    if len(pieces) == 1:
        return pieces[0]
    return tp.LocalSurface(untils, _TABLE_SPOTS, [each(_TABLE_SPOTS) for each in pieces])


#: (spot, alpha, beta, nu, rho, expiry), the strikes, the calls at a zero rate, and their rounding.
#: The first two are as published, and the last was computed as the rows were.
SABR_CALLS = {
    "BENCHOP-SLV, set I": (
        (0.5, 0.5, 0.5, 0.4, 0, 2), 0.5 * np.exp(0.1 * 2**0.5 * np.arange(-1, 2)),
        (0.2213831968, 0.1938366894, 0.1662408147), 1e-10,
    ),
    "BENCHOP-SLV, set II": (
        (0.07, 0.4, 0.5, 0.8, -0.6, 10), 0.07 * np.exp(0.1 * 10**0.5 * np.arange(-1, 2)),
        (0.0524503, 0.0465858, 0.0392915), 5e-8,
    ),
    "Cai, Song and Chen": (
        (0.05, 0.4, 0.3, 0.6, 0, 1), (0.02, 0.05, 0.1), (0.045589, 0.039414, 0.030597), 5e-7
    ),
}  # fmt: skip
