"""Tables of a leverage: what they take, what they refuse, and how they show themselves."""

import pickle
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import timerpde as tp
from timerpde.problem import Problem
from timerpde.problem.bounds import is_martingale, price_bounds

TIMES, SPOTS, VALUES = [0.5, 1], [80, 100, 120], [[1.3, 1, 0.9], [1.2, 1, 0.95]]
TABLE, HESTON = tp.LocalSurface(TIMES, SPOTS, VALUES), tp.Heston(0.04, 2, 0.04, 0.3, -0.6)
CALL, MARKET = tp.VanillaOption(tp.Call(100), 1), tp.Market(100, 0.03)


def test_numpy_and_pandas_give_the_same_table():
    frame = pd.DataFrame(VALUES, TIMES, SPOTS)
    assert tp.LocalSurface(frame.index, frame.columns, frame) == TABLE
    assert tp.LocalSurface(*map(np.array, (TIMES, SPOTS, VALUES))) == TABLE
    assert pickle.loads(pickle.dumps(TABLE)) == TABLE


@pytest.mark.parametrize(
    ("spots", "values", "message"),
    [
        (SPOTS, [[1, 1, 1], [1, 0, 1]], r"values\[1\]\[1\] must be positive"),
        (SPOTS, pd.DataFrame([[1, 1, 1], [1, 1, None]]), r"values\[1\]\[2\] must be finite"),
        (SPOTS, [[1, 1, 1], [1, [1, 2], 1]], r"values\[1\]\[1\] must be a number"),
        ([80, 120, 100], VALUES, "spots must be one or more strictly increasing"),
        ([SPOTS, [80, 80, 120]], VALUES, r"spots\[1\] must be one or more strictly increasing"),
        ([0, 100, 120], VALUES, r"spots\[0\] must be positive"),
        ([SPOTS], VALUES, "spots must have a row for each of the 2 times, got 1 rows"),
        (SPOTS, np.transpose(VALUES), "values must have a row for each of the 2 times, got 3 rows"),
        (SPOTS, [1, 1], "got a flat sequence"),
        (SPOTS, 1, "values must be a sequence"),
        (SPOTS, [[1, 1, 1], [1, 1]], r"values\[1\] must have a value for each of its 3 spots"),
    ],
)
def test_a_bad_table_is_refused(spots, values, message):
    with pytest.raises(tp.InputError, match=message):
        tp.LocalSurface(TIMES, spots, values)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda spots: 0.05 * np.sqrt(spots - 90), "positive and finite at every spot.* nan"),
        (lambda spots: 1.2 - spots / 100, "positive and finite at every spot"),
        (lambda spots: 0.2 if spots > 100 else 0.3, "must map a numpy array"),
    ],
)
def test_a_bad_function_is_refused(function, message):
    with pytest.raises(tp.InputError, match=message):
        tp.solve(CALL, tp.LocalVolatility(function), MARKET)


def test_a_piecewise_volatility_is_a_curve_in_time():
    model = tp.LocalVolatility(tp.Piecewise([0.5, 1], [0.1, 0.3]))
    price = tp.solve(CALL, model, MARKET).price
    assert tp.implied_volatility(price, CALL, MARKET) == pytest.approx(0.05**0.5, abs=3e-5)


def test_a_large_table_has_a_brief_repr_that_tells_it_from_others():
    assert eval(repr(TABLE), vars(tp)) == TABLE
    values = np.linspace(1, 2, 400).reshape(2, 200)
    nudged = values.copy()
    nudged[1, 7] += 1e-15
    one, twin, other = (
        repr(tp.LocalSurface(TIMES, range(1, 201), each)) for each in (values, values, nudged)
    )
    assert one == twin != other and len(one) < 100


def test_the_plot_has_a_line_through_the_entries_of_each_row():
    ax = TABLE.plot()
    assert [line.get_label() for line in ax.lines] == ["up to time 0.5", "after time 0.5"]
    for line, dots, row in zip(ax.lines, ax.collections, VALUES, strict=True):
        assert np.interp(SPOTS, *line.get_data()) == pytest.approx(row, abs=1e-3)
        assert dots.get_offsets().T.tolist() == [SPOTS, row]
    plt.close("all")


def test_classic_sabr_on_a_low_forward_is_not_taken_for_a_percentage():
    with warnings.catch_warnings(action="error"):
        model = tp.SABR.from_parameters(0.4, 0.3, 0.6, 0, 0.05)
    assert model.variance.v0 == pytest.approx(0.16 * 0.05**-1.4)


@pytest.mark.parametrize(
    ("model", "keeps_its_mean"),
    [
        (tp.LocalVolatility(0.2), True),
        (tp.LocalVolatility(lambda spots: 2 / np.sqrt(spots)), True),
        (tp.LocalStochasticVolatility(HESTON, TABLE), True),
        (tp.LocalStochasticVolatility(HESTON, lambda spots: spots / 100), False),
        (tp.LocalVolatility(np.exp), False),
    ],
)
def test_a_call_has_no_lower_bound_if_the_leverage_grows_for_ever(model, keeps_its_mean):
    problem = Problem(CALL, model, MARKET)
    assert is_martingale(problem) == keeps_its_mean
    assert price_bounds(problem)[0] == pytest.approx(keeps_its_mean * -100 * np.expm1(-0.03))


def test_a_bond_under_a_random_rate_is_bounded_by_its_price():
    market, bond = tp.Market(100, tp.Vasicek(0.03, 0, 0, 0.02)), tp.VanillaOption(tp.Cash(), 2)
    exact = np.exp(-0.06 + 0.02**2 * 8 / 6)
    assert price_bounds(Problem(bond, HESTON, market)) == pytest.approx((exact, exact))


def test_a_function_of_time_and_spot_is_sent_to_a_table():
    with pytest.raises(tp.InputError, match=r"function of the spot alone.* LocalSurface"):
        tp.LocalVolatility(lambda time, spots: 0.2 + 0 * spots)
    for accepted in TABLE, np.sqrt, lambda spots, level=1: level + 0 * spots:
        assert tp.LocalStochasticVolatility(HESTON, accepted).leverage is accepted
