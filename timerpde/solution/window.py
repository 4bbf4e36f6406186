"""The region in which a surface is accurate."""

from typing import NamedTuple

from timerpde.problem import Problem, checks

Range = tuple[float, float]

DEPTH = 4  # one solve is accurate until the budget left has shrunk by this factor
_SETTLED = 4  # an ended contract is shown within this factor of today's point


class Window(NamedTuple):
    """Where the surface is accurate, and the standard deviation of the log-spot at expiry."""

    spots: Range
    variances: Range
    budgets: Range  # still to be spent. Zero for a vanilla
    deviation: float


def settled_window(problem: Problem, spots: Range | None, variances: Range | None) -> Window:
    """A contract that has ended has no deviation by which to size a window."""
    spot, v0 = problem.market.spot, problem.variance_model.v0
    return Window(
        containing("spots", spots or (spot / _SETTLED, spot * _SETTLED), spot),
        containing("variances", variances or (0.0, max(_SETTLED * v0, 1.0)), v0),
        (0.0, 0.0),
        0.0,
    )


def containing(name: str, window: Range, point: float) -> Range:
    if not window[0] <= point <= window[1]:
        remedy = "Widen it, or move the market's point into it."
        raise checks.refuse(name, f"a window that holds today's value {point:g}", window, remedy)
    return window
