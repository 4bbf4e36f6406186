"""What a solution's pictures show: which points, which values, and which marks."""

from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from timerpde import plotting
from timerpde.base import checks
from timerpde.base.arrays import Array
from timerpde.base.errors import InputError
from timerpde.plotting.axes import mark
from timerpde.plotting.surfaces import check_axes
from timerpde.problem import Problem, TimerOption
from timerpde.solving.black_scholes import black_scholes
from timerpde.solving.method import Boundaries
from timerpde.solving.result import QUANTITIES
from timerpde.solving.window import DEPTH, Window

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COORDINATES = "spot", "variance", "accrued"
_DERIVED = {"less_black_scholes": "value less Black–Scholes", "error": "estimated error"}
_LEVELS = 25  # of accrued variance: enough for smooth contours, and five slices fall on them


class Drawn(Protocol):
    """What a picture reads of a solution."""

    @property
    def problem(self) -> Problem: ...
    @property
    def spots(self) -> Array: ...
    @property
    def variances(self) -> Array: ...
    @property
    def error(self) -> float: ...
    @property
    def _window(self) -> Window: ...
    def at(self, spot: Any, variance: Any, accrued: Any, quantity: str) -> Any: ...
    def error_at(self, spot: Any, variance: Any, accrued: Any) -> Any: ...
    def _points(self, spot: Any, variance: Any, accrued: Any) -> tuple[tuple[int, ...], Array]: ...


def plot_quantity(
    solution: Drawn,
    quantity: str,
    kind: str,
    over: Any,
    held: dict[str, float | None],
    limits: Any,
    ax: "Axes | None",
) -> "Axes":
    """A quantity over two coordinates. The third is as in `held`, or else today's."""
    checks.choice("quantity", quantity, (*QUANTITIES, *_DERIVED))
    limits = checks.interval("limits", limits, checks.real)
    if limits and limits[0] == limits[1]:
        raise checks.refuse("limits", "two different values", limits)
    first, second, third = _order(over, held)
    one_variance = solution.problem.has_one_variance
    can_accrue = solution._window.budgets[1] > 0 and held["accrued"] is None
    if one_variance and can_accrue and third == "accrued":
        first, second = (third if each == "variance" else each for each in (first, second))
        third = "variance"
    is_line = one_variance and third != "variance"
    if is_line:
        check_axes(kind, None)
        first = second if first == "variance" else first
        second, kind = "variance", "slices"
    check_axes(kind, ax)
    if quantity == "error" and np.isnan(solution.error):
        raise InputError("a solve on a fixed grid has no estimated error. Leave grid out.")
    x, y = (plotting.Data(name, _range(solution, name)) for name in (first, second))
    level = None if held[third] is None else checks.real(third, held[third])
    # The whole picture is one call, so that its solves share one allowance.
    values = _values(solution, quantity, {first: x.values, second: y.values[:, None], third: level})

    today, point = _today(solution.problem), None
    if level in (None, today[third]):
        point = today[first], today[second], float(_values(solution, quantity, {}))
    z = plotting.Data(_DERIVED.get(quantity, quantity), values)
    y = y._replace(name="") if is_line else y
    ax = plotting.surface(x, y, z, kind, ax, limits, _landmarks(solution.problem, point))
    goes_unsaid = third == "accrued" or (one_variance and third == "variance")
    if not ax.get_title() and (level is not None or not goes_unsaid):
        ax.set_title(f"{third} {today[third] if level is None else level:.4g}", fontsize="medium")
    return ax


def plot_mesh(solution: Drawn, spots: Array, variances: Array, ax: "Axes | None") -> "Axes":
    """The nodes at these spots and variances, and the window among them."""
    problem, window = solution.problem, solution._window
    if problem.has_one_variance:
        ax = plotting.spot_mesh(spots, window.spots, _landmarks(problem, None), ax)
        cells = f"{spots.size - 1}"
    else:
        marks = _landmarks(problem, (problem.market.spot, problem.variance_model.v0, np.nan))
        ax = plotting.mesh(spots, variances, (window.spots, window.variances), marks, ax)
        cells = f"{spots.size - 1} × {variances.size - 1}"
    if not ax.get_title():
        ax.set_title(f"{cells} cells", fontsize="medium")
    return ax


def plot_exercise_boundary(solution: Drawn, region: Boundaries, ax: "Axes | None") -> "Axes":
    """Each level's boundary against the variance, and its second one dashed in the same colour."""
    option, x = solution.problem.option, plotting.Data("variance", solution.variances)
    levels: dict[str, Any] = {"": None}
    if solution.problem.has_one_variance:
        if not isinstance(option, TimerOption):
            return _plot_critical_spots(solution, region, ax)
        x = plotting.Data("accrued", _range(solution, "accrued"))
        levels = {"": x.values}
    elif isinstance(option, TimerOption):
        spent = option.accrued + option.remaining * np.array([0, 0.25, 0.5, 0.75])
        levels = {f"accrued {each:.3g}": each for each in spent}
    curves = {}
    for name, accrued in levels.items():
        _, (budgets, variances, _) = solution._points(None, solution.variances, accrued)
        curves[name] = region.curves(budgets, variances)
    nearest = {name: ends[0] for name, ends in curves.items()}
    ax = plotting.lines(x, "critical spot", nearest, ax)
    for line, ends in zip(list(ax.lines)[-len(curves) :], curves.values(), strict=True):
        for far in ends[1:]:
            ax.plot(x.values, far, color=line.get_color(), linestyle="--")
    today = _today(solution.problem)
    marks = _landmarks(solution.problem, (today[x.name], today["spot"], np.nan))
    mark(ax, x, plotting.Data("spot", solution.spots), marks)
    return ax


def _plot_critical_spots(solution: Drawn, region: Boundaries, ax: "Axes | None") -> "Axes":
    """With one variance and no budget, the boundary is a spot: where the price meets the payoff."""
    problem, x = solution.problem, plotting.Data("spot", solution.spots)
    prices = _values(solution, "price", {"spot": x.values})
    curves = {"price": prices, "payoff": problem.option.payoff(x.values)}
    ax = plotting.lines(x, "price", curves, ax)
    _, (budgets, variances, _) = solution._points(None, None, None)
    ends = region.curves(budgets, variances).ravel()
    marks = _landmarks(problem, None)
    mark(ax, x, None, plotting.Landmarks((*marks.spots, *(("critical spot", at) for at in ends))))
    return ax


def _order(over: Any, held: dict[str, float | None]) -> tuple[str, str, str]:
    """The two coordinates that vary, and then the other."""
    names = list(over) if isinstance(over, tuple | list) else []
    rest = [name for name in _COORDINATES if name not in map(str, names)]
    if len(names) != 2 or len(rest) != 1:
        raise checks.refuse("over", 'two of "spot", "variance" and "accrued"', over)
    for name in names:
        if held[name] is not None:
            remedy = f"Only {rest[0]} is held fixed here. To hold {name}, change over=."
            raise checks.refuse(name, f"left out of a plot over {name}", held[name], remedy)
    return names[0], names[1], rest[0]


def _range(solution: Drawn, name: str) -> Array:
    if name != "accrued":
        return solution.spots if name == "spot" else solution.variances
    option, (least, most) = solution.problem.option, solution._window.budgets
    if not isinstance(option, TimerOption) or not most:
        raise InputError(
            'only a live TimerOption has a budget left to accrue. Use over=("spot", "variance").'
        )
    if least == most:  # the first solve covers today's budget alone
        least = most / DEPTH
    return option.accrued + np.linspace(0, most - least, _LEVELS)


def _values(solution: Drawn, quantity: str, where: dict[str, Any]) -> Array:
    spot, variance, accrued = (where.get(name) for name in _COORDINATES)
    if quantity == "error":
        return solution.error_at(spot, variance, accrued)
    if quantity != "less_black_scholes":
        return solution.at(spot, variance, accrued, quantity)
    shape, points = solution._points(spot, variance, accrued)
    prices = solution.at(spot, variance, accrued, "price")
    return prices - black_scholes(solution.problem, *points).reshape(shape)


def _today(problem: Problem) -> dict[str, float]:
    accrued = getattr(problem.option, "accrued", 0.0)
    return {"spot": problem.market.spot, "variance": problem.variance_model.v0, "accrued": accrued}


def _landmarks(problem: Problem, today: tuple[float, float, float] | None) -> plotting.Landmarks:
    barrier = problem.option.barrier
    strikes = sorted({("strike", spot) for payoff in problem.payoffs for spot in payoff.breaks})
    barriers = [("barrier", level) for level in (barrier.levels if barrier else ())]
    return plotting.Landmarks((*strikes, *barriers), today)
