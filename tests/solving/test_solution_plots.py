"""What a solution's pictures show."""

import math
from dataclasses import replace
from itertools import combinations, permutations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from scipy.optimize import brentq
from scipy.stats import norm

import timerpde as tp
from timerpde.problem import Problem
from timerpde.solving.allowance import Allowance
from timerpde.solving.black_scholes import black_scholes

OPTION, MODEL = (
    tp.TimerOption(tp.Call(105), 0.09, accrued=0.01),
    tp.Heston(0.06, 2, 0.09, 0.4, -0.5),
)
MARKET, LESS = tp.Market(100, 0.04, 0.01), "less_black_scholes"
TODAY, BY_BUDGET = {"spot": 100, "variance": 0.06, "accrued": 0.01}, ("spot", "accrued")


def solve(option=OPTION, model=MODEL, market=MARKET, **settings):
    return tp.solve(option, model, market, **({"tol": 1e-4} | settings))


def axes(kind="contour"):
    figure = Figure(layout="constrained")
    FigureCanvasAgg(figure)
    return figure.add_subplot(projection="3d" if kind == "surface" else None)


def marked(ax, name):
    return [each for each in ax.collections if each.get_label() == name]


def slices(solution, quantity, **where):
    ax = solution.plot(quantity, "slices", ax=axes(), **where)
    return np.array([line.get_ydata() for line in ax.lines])


@pytest.fixture(scope="module")
def solution():
    return solve()


@pytest.fixture(scope="module")
def barred():
    return solve(replace(OPTION, barrier=tp.Barrier(70, 150)))


@pytest.mark.parametrize("over", list(permutations(TODAY, 2)))
def test_slices_over_any_two_coordinates_hold_the_third(solution, over):
    (third,) = set(TODAY) - set(over)
    ax = solution.plot("delta", "slices", over=over, ax=axes(), **{third: 1.2 * TODAY[third]})
    assert ax.get_xlabel().startswith(over[0]) and ax.get_title().startswith(third)
    assert len(ax.lines) == 5 and not marked(ax, "today")
    for line in ax.lines[1:-1]:  # a rounded label at an end may lie outside the window
        name, level = line.get_label().split()
        where = {over[0]: line.get_xdata(), name: float(level), third: 1.2 * TODAY[third]}
        assert line.get_ydata() == pytest.approx(solution.at(**where, quantity="delta"), abs=2e-3)


def test_the_difference_from_black_scholes_uses_the_time_without_noise(solution):
    ax = solution.plot(LESS, "slices", over=BY_BUDGET, variance=0.03, ax=axes())
    for line, left in zip(ax.lines, np.linspace(0.08, 0.02, 5), strict=True):
        t = brentq(lambda t, b: 0.09 * t - 0.03 * (1 - math.exp(-2 * t)) - b, 0, 9, (left,))
        spots, drawn = line.get_data()
        shares, cash = spots * math.exp(-0.01 * t), 105 * math.exp(-0.04 * t)
        d = np.log(shares / cash) / left**0.5 + left**0.5 / 2
        black = shares * norm.cdf(d) - cash * norm.cdf(d - left**0.5)
        assert drawn == pytest.approx(solution.at(spots, 0.03, 0.09 - left) - black, abs=1e-7)


@pytest.mark.parametrize(
    "option",
    [
        tp.VanillaOption(tp.Put(100), 1),
        replace(OPTION, horizon=0.5),
        replace(OPTION, horizon=3, at_budget=tp.Put(90)),
        replace(OPTION, accrued=0.1),
    ],
)
def test_a_variance_without_noise_leaves_no_difference(option):
    model = tp.Heston(0.06, 2, tp.Piecewise([0.3, 3], [0.05, 0.09]), 0, 0)
    market = tp.Market(100, tp.Piecewise([0.4, 3], [0.02, 0.06]), 0.01, [tp.Dividend(0.2, 0, 0.03)])
    simulated = tp.MonteCarloSolver(20_000, seed=1).solve(option, model, market)
    problem = Problem(option, model, market)
    found = black_scholes(problem, *np.array([[problem.budget], [0.06], [100]]))
    assert found == pytest.approx(simulated.price, abs=4 * simulated.error + 1e-3)


def test_black_scholes_takes_a_cash_dividend_off_the_forward():
    market = tp.Market(100, 0.04, 0.01, [tp.Dividend(0.5, cash=3), tp.Dividend(2, cash=3)])
    problem = Problem(tp.VanillaOption(tp.Share(), 1), MODEL, market)
    found = black_scholes(problem, *np.array([[0], [0.06], [100]]))
    assert found == pytest.approx(100 * math.exp(-0.01) - 3 * math.exp(-0.025))


def test_the_strike_the_barriers_and_today_are_marked(barred):
    for over, column in (BY_BUDGET, 0), (("variance", "spot"), 1):
        ax = barred.plot("price", "contour", over=over, ax=axes())
        lines = [each for each in ax.collections if hasattr(each, "get_segments")]
        assert [each.get_segments()[0][0, column] for each in lines] == [105, 70, 150]
        assert marked(ax, "today")[0].get_offsets().tolist() == [[TODAY[name] for name in over]]
        assert [each.get_text() for each in ax.get_legend().texts] == ["strike", "barrier", "today"]
    (today,) = marked(barred.plot("price", "slices", ax=axes()), "today")
    assert today.get_offsets().tolist() == [[100, barred.price]]
    spots, variances, prices = barred.plot(ax=axes("surface")).lines[0].get_data_3d()
    assert prices == pytest.approx(barred.at(105, variances), abs=5e-3)
    assert spots == pytest.approx(105)


@pytest.mark.parametrize("kind", ["contour", "surface"])
def test_colours_are_centred_on_zero_only_for_signed_quantities(barred, solution, kind):
    def scale(of, quantity, **more):
        return of.plot(quantity, kind, ax=axes(kind), **more).collections[0].norm

    for signed in scale(barred, "delta"), scale(solution, LESS, over=BY_BUDGET):
        assert signed(0.0) == pytest.approx(0.5) and signed.vmin == pytest.approx(-signed.vmax)
    assert scale(solution, "gamma").vmin >= 0 and scale(solution, "price").vmin >= 0
    for each in solution, barred:
        shared = scale(each, "delta", limits=(-0.5, 1))
        assert (shared.vmin, shared(0.0), shared.vmax) == (-0.5, 0.5, 1)
    assert solution.plot("price", "slices", limits=(0, 30), ax=axes()).get_ylim() == (0, 30)


def test_the_error_is_mapped_on_a_logarithmic_scale(solution):
    errors = solution.error_at(solution.spots, solution.variances[:, None])
    assert np.array_equal(slices(solution, "error"), errors[::10])
    scale = solution.plot_error(ax=axes()).collections[0].norm
    assert isinstance(scale, LogNorm) and scale.vmax / 10 < errors.max() <= scale.vmax


def test_the_mesh_is_that_of_the_finest_march(barred, solution):
    for each in solution, barred:
        ax, grid = each.plot_mesh(ax=axes()), each.stats.grids[-1]
        columns, rows = (np.array(lines.get_segments())[:, 0] for lines in ax.collections[:2])
        assert (len(columns), len(rows)) == (grid.spot + 1, grid.variance + 1)
        corners = each.spots[0], each.variances[0], each.spots[-1], each.variances[-1]
        assert ax.patches[0].get_bbox().extents == pytest.approx(corners)
        assert marked(ax, "today")[0].get_offsets().tolist() == [[100, 0.06]]
    assert columns[[0, -1], 0] == pytest.approx([70, 150])


def test_the_solves_of_one_plot_share_one_allowance(monkeypatch):
    fresh, shares = solve(replace(OPTION, horizon=1), tol=1e-3, max_seconds=20), []
    later = fresh._cache.method.later

    def spend_it_all(region, allowance):
        shares.append(allowance.total)
        allowance.spent = allowance.total
        return later(region, Allowance(allowance.total))

    monkeypatch.setattr(fresh._cache.method, "later", spend_it_all)
    fresh.plot(LESS, "contour", over=BY_BUDGET, ax=axes())
    assert len(shares) > 1 and sum(shares) <= 20


def test_a_spectral_solution_has_every_picture_but_the_mesh():
    traded = solve(replace(OPTION, horizon=1, fixings=12, realized="squared_returns"), tol=1e-3)
    assert slices(traded, "price", over=BY_BUDGET)[0] == pytest.approx(traded.at(traded.spots))
    assert traded.plot_error(ax=axes()).has_data()
    with pytest.raises(tp.UnsupportedError, match="only ADISolver has a mesh"):
        traded.plot_mesh()


def test_a_settled_contract_shows_its_payoff():
    ended = solve(replace(OPTION, accrued=0.1))
    assert slices(ended, "price")[0] == pytest.approx(OPTION.payoff(ended.spots))
    assert np.abs(slices(ended, LESS)).max() < 1e-12 and ended.plot_error(ax=axes()).has_data()
    with pytest.raises(tp.InputError, match="has ended"):
        ended.plot_mesh()
    with pytest.raises(tp.InputError, match="only a live TimerOption"):
        ended.plot(over=BY_BUDGET)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"over": "spot"}, "over must be two of"),
        ({"over": ("spot", "spot")}, "over must be two of"),
        ({"over": ("spot", "time")}, "over must be two of"),
        ({"spot": 90}, "left out of a plot over spot"),
        ({"over": BY_BUDGET, "variance": 50}, "inside the solution's window"),
        ({"accrued": [0.02, 0.03]}, "accrued must be"),
        ({"limits": (1, 0)}, "in that order"),
        ({"limits": (1, 1)}, "two different values"),
        ({"quantity": "vega"}, "less_black_scholes"),
    ],
)
def test_bad_arguments_are_refused(solution, arguments, message):
    with pytest.raises(tp.InputError, match=message):
        solution.plot(**arguments)


def test_a_vanilla_has_no_budget_and_a_fixed_grid_no_error():
    vanilla = tp.solve(tp.VanillaOption(tp.Put(100), 1), MODEL, MARKET, grid=tp.Grid(32, 16, 8))
    with pytest.raises(tp.InputError, match="only a live TimerOption"):
        vanilla.plot(over=BY_BUDGET)
    with pytest.raises(tp.InputError, match="no estimated error"):
        vanilla.plot_error()


def text_boxes(figure):
    """The boxes of the texts that are drawn. A slanted one's box is too large to judge by."""
    figure.canvas.draw()
    texts = []
    for ax in figure.axes:
        texts += [ax.title, *(ax.get_legend().texts if ax.get_legend() else ())]
        for axis in ax.xaxis, ax.yaxis, *([ax.zaxis] if ax.name == "3d" else ()):
            low, high = sorted(axis.get_view_interval())
            ticks = axis.get_majorticklocs(), axis.get_majorticklabels()
            texts += [text for at, text in zip(*ticks, strict=True) if low <= at <= high]
            texts += [axis.offsetText, *([axis.label] if ax.name != "3d" else ())]
    return [(each.get_text(), each.get_window_extent()) for each in texts if each.get_text()]


@pytest.mark.parametrize("kind", ["surface", "contour", "slices", "mesh"])
def test_no_label_overprints_another(kind):
    close = tp.TimerOption(tp.Call(4500), 0.002, barrier=tp.Barrier(upper=4510))
    each, ax = solve(close, market=tp.Market(4495, 0.03), tol=1e-3), axes(kind)
    if kind == "mesh":
        each.plot_mesh(ax=ax)
    else:
        each.plot(LESS, kind, over=BY_BUDGET, ax=ax)
    boxes = text_boxes(ax.figure)
    assert len(boxes) > 10
    assert [(a, b) for (a, one), (b, two) in combinations(boxes, 2) if one.overlaps(two)] == []
