"""Which solver prices what, so that a refusal can name a solver that does."""

from collections.abc import Callable

from timerpde.errors import UnsupportedError
from timerpde.problem import (
    SABR,
    Call,
    Cash,
    DigitalCall,
    DigitalPut,
    Heston,
    Problem,
    Put,
    Share,
    ThreeHalves,
    TimerOption,
    Vasicek,
)


def _adi(problem: Problem) -> str | None:
    option, model, market = problem
    if isinstance(option, TimerOption) and option.realized == "squared_returns":
        return 'realized="squared_returns"'
    if isinstance(model, SABR):
        return "a SABR spot volatility"
    if isinstance(market.rate, Vasicek):
        return "a Vasicek short rate"
    return None


def _transform(problem: Problem) -> str | None:
    option, model, _ = problem
    if reason := _adi(problem):
        return reason
    if option.exercise == "american":
        return "American exercise"
    if option.barrier is not None:
        return "a barrier"
    if problem.curve_dates:
        return "Piecewise curves"
    if not isinstance(option.payoff, Call | Put | DigitalCall | DigitalPut | Cash | Share):
        return f"a {type(option.payoff).__name__}"
    if problem.jumps is not None and not isinstance(model, Heston):
        return f"jumps under {type(model).__name__}"
    if problem.jumps is not None and isinstance(option, TimerOption) and option.fixings:
        return "jumps together with fixings"
    if option.latest_expiry is not None and not isinstance(model, Heston | ThreeHalves):
        return f"a horizon or an expiry under {type(model).__name__}"
    return None


def _monte_carlo(problem: Problem) -> str | None:
    return "American exercise" if problem.option.exercise == "american" else None


def _li_mercurio(problem: Problem) -> str | None:
    option, model, _ = problem
    if option.latest_expiry is not None:
        return "a horizon or an expiry"
    if problem.jumps is not None:
        return "jumps"
    if not isinstance(model, Heston | ThreeHalves):
        return f"the model {type(model).__name__}"
    return _transform(problem)


# For each solver: the first feature of a problem that it cannot price, or None.
_OBSTACLES: dict[str, Callable[[Problem], str | None]] = {
    "ADISolver": _adi,
    "TransformSolver": _transform,
    "MonteCarloSolver": _monte_carlo,
    "LiMercurioSolver": _li_mercurio,
}


def supports(solver: str, problem: Problem) -> bool:
    return _OBSTACLES[solver](problem) is None


def require_support(solver: str, problem: Problem) -> None:
    """Raise `UnsupportedError` unless the solver of this name prices the problem."""
    obstacle = _OBSTACLES[solver](problem)
    if obstacle is None:
        return
    able = " or ".join(name for name in _OBSTACLES if supports(name, problem))
    remedy = f"Use {able}." if able else "No solver prices this combination."
    raise UnsupportedError(f"{solver} cannot price {obstacle}. {remedy}")
