"""Which parameters a calibration fits, and within which bounds."""

from collections.abc import Collection, Mapping

from timerpde.base import checks
from timerpde.base.errors import InputError, UnsupportedError
from timerpde.desk.calibration.fitted import Fitted
from timerpde.problem import CoxJumps, Heston, ThreeHalves
from timerpde.problem.curves import change_dates, value_at
from timerpde.problem.laws import ScipyJump
from timerpde.problem.models import follows, parameter_curves
from timerpde.problem.parameters import parameters

Ranges = dict[str, tuple[float, float]]

# Wider than any market's, yet clear of the limits at which the transform degenerates.
_HESTON: Ranges = {
    "v0": (1e-6, 10.0),
    "kappa": (1e-3, 100.0),
    "theta": (1e-6, 10.0),
    "eta": (1e-3, 10.0),
    "rho": (-0.999, 0.999),
}
_JUMPS: Ranges = {
    "intensity": (1e-4, 50.0),
    "jump_mean": (-2.0, 2.0),
    "jump_std": (1e-3, 2.0),
    "jump_p_up": (0.0, 1.0),
    "jump_mean_up": (1e-3, 0.9),
    "jump_mean_down": (1e-3, 5.0),
}
# These are multiplied by the variance, so they are larger by about its inverse.
_THREE_HALVES: Ranges = {"v0": (1e-4, 10.0), "kappa": (1e-3, 5e3), "eta": (0.1, 200.0)}
_COX: Ranges = {"intensity": (1e-3, 2e3)}
_NEAR = 1e-3  # of a bound's size: the search nears a bound without ever reaching it


def free_ranges(model: Fitted, fixed: Collection[str], last_expiry: float) -> Ranges:
    """The bounds of each parameter that is to be fitted."""
    values = parameters(model)
    held = {checks.choice("a fixed parameter", name, [*values | {"jumps": 0}]) for name in fixed}
    if "jumps" in held:
        held |= values.keys() - _HESTON.keys()
    if not follows(model, Heston, ThreeHalves):
        raise UnsupportedError(
            f"calibrate cannot fit {type(model).__name__}, which has coefficients of its own. "
            "Start from a Heston or a ThreeHalves model."
        )
    for name, curve in parameter_curves(model).items():
        if name not in held or any(date < last_expiry for date in change_dates(curve)):
            rule, remedy = "one number in a calibration", "Start from a number, such as its mean."
            raise checks.refuse(name, rule, curve, remedy)
    free = [name for name in values if name not in held | {"jumps"}]
    ranges = _HESTON | _JUMPS | (_COX if isinstance(model.jumps, CoxJumps) else {})
    if isinstance(model, ThreeHalves):
        ranges |= _THREE_HALVES
        _check_three_halves(model, held)
    sizes = [name for name in free if name.startswith("jump_")]
    if sizes and model.jumps and isinstance(model.jumps.law, ScipyJump):
        raise InputError(
            f"calibrate cannot fit a scipy.stats law of jumps. Keep it with fixed={sizes}, or "
            "start from a NormalJump or a DoubleExponentialJump."
        )
    return {name: ranges[name] for name in free}


def on_bounds(values: Mapping[str, float], ranges: Ranges) -> list[str]:
    """The words for each parameter that lies on one of its bounds."""
    return [
        f"{name} is at its {side} limit of {bound:g}"
        for name, value in values.items()
        for side, bound in zip(("lower", "upper"), ranges[name], strict=True)
        if abs(value - bound) <= _NEAR * (abs(bound) or 1)
    ]


def _check_three_halves(model: ThreeHalves, held: Collection[str]) -> None:
    if model.jumps is not None:
        raise UnsupportedError(
            "calibrate cannot take jumps under ThreeHalves. Leave them out, or use Heston."
        )
    for name in {"v0", "eta"}.intersection(held):  # the transform's work grows as either vanishes
        remedy = "Leave it free, or fix it in that range."
        value = value_at(getattr(model, name), 0.0)
        checks.between(f"a fixed {name}", value, *_THREE_HALVES[name], remedy)
