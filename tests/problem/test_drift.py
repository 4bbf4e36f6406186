"""The path of a variance without noise, against closed forms."""

import math

import numpy as np
import pytest

from timerpde.problem.drift import PRECISION, follow

CASES = [  # v0, kappa, theta, time
    (0.09, 2, 0.04, 1.3),
    (0.01, 0.3, 0.5, 0.01),
    (0.04, 2, 0.04, 1),
    (1e-9, 50, 0.06, 10),
    (3.0, 8, 1e-4, 2),
]


def heston(v0, kappa, theta, time):
    """The drift, and the accumulated and the final variance."""
    gone = -math.expm1(-kappa * time)
    path = theta * time + (v0 - theta) * gone / kappa, v0 + (theta - v0) * gone
    return lambda v: kappa * (theta - v), *path


def three_halves(v0, kappa, theta, time):
    excess = v0 / theta * math.expm1(kappa * theta * time)
    end = v0 * math.exp(kappa * theta * time) / (1 + excess)
    return lambda v: kappa * v * (theta - v), math.log1p(excess) / kappa, end


@pytest.mark.parametrize(
    ("model", "case"),
    [(model, case) for model in (heston, three_halves) for case in CASES]
    + [(heston, (0, 1, 0.04, 2)), (heston, (0.2, 1, 0, 3))],
)
def test_a_path_ends_at_its_horizon_or_its_budget(model, case):
    (drift, variance, end), v0, time = model(*case), case[0], case[-1]
    for limits in (time, math.inf), (math.inf, variance), (2 * time, variance):
        path = follow(drift, v0, *limits)
        assert path == pytest.approx((time, variance, end), rel=PRECISION, abs=0)


@pytest.mark.parametrize("model", [heston, three_halves])
@pytest.mark.parametrize("case", CASES)
def test_a_rough_path_is_within_half_a_panel(model, case):
    (drift, variance, end), v0, time = model(*case), case[0], case[-1]
    assert follow(drift, v0, time, rough=True) == pytest.approx((time, variance, end), rel=0.026)


def test_a_drift_with_a_kink():
    """V rises at the rate 0.1 from 0.02 to 0.05, which takes 0.3 years, then reverts to 0.1."""
    _, variance, end = heston(0.05, 2, 0.1, 0.7)
    path = follow(lambda v: np.minimum(0.1, 2 * (0.1 - v)), 0.02, 1)
    assert path == pytest.approx((1, 0.3 * 0.035 + variance, end), rel=PRECISION, abs=0)


def test_a_resting_point_at_which_the_drift_keeps_its_sign():
    path = follow(lambda v: (0.1 - v) ** 2, 0.05, 1000)
    expected = 1000, 100 - math.log(51), 0.1 - 1 / 1020
    assert path == pytest.approx(expected, rel=PRECISION, abs=0)
