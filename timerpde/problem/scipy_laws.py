"""The two kinds of law in scipy.stats: frozen, as `norm(0, 0.1)`, and random variables."""

import io
from typing import Any

import cloudpickle
import numpy as np
import scipy

from timerpde.base import checks
from timerpde.base.errors import InputError

# Log-jumps, under 1% apart, at which two laws of one name must have the same density to be equal.
_PROBES = np.outer([-1, 1], np.geomspace(1e-6, 50, 2000)).ravel()
_FEW = 250  # one probe in this many is enough for a family that its name and parameters define


def is_variable(law: Any) -> bool:
    """Whether it is like `Normal(mu=0, sigma=0.1)`. scipy exports no class that all these share."""
    return hasattr(law, "icdf") and hasattr(law, "logpdf") and not isinstance(law, type)


def check_continuous(law: Any) -> None:
    family = getattr(law, "dist", None)
    if isinstance(family, scipy.stats.rv_discrete) or (
        is_variable(law) and any("Discrete" in kind.__name__ for kind in type(law).__mro__)
    ):
        raise InputError(
            f"size must be a continuous law, got the discrete law {described(law)}. "
            "For jumps of one fixed size use NormalJump(mean, 0)."
        )
    if not is_variable(law) and not isinstance(family, scipy.stats.rv_continuous):
        rule = "a NormalJump, a DoubleExponentialJump or a continuous scipy.stats distribution"
        example = "as in scipy.stats.laplace(0, 0.05) or scipy.stats.Normal(mu=0, sigma=0.1)."
        if callable(law) and hasattr(law, "pdf"):
            name = getattr(law, "name", None) or getattr(law, "__name__", "")
            raise InputError(
                f"size must be one law, got the whole family {name}. Freeze one by calling it with "
                f"its parameters, {example}"
            )
        raise checks.refuse("size", rule, law, f"Give the law of the log-jump, {example}")


def described(law: Any) -> str:
    """The law's family and parameters, the same however the arguments were passed."""
    if is_variable(law):
        with np.printoptions(precision=17, suppress=False):
            text = " ".join(str(law).split())
        return text.replace("( [ ", "([").replace(", ],", "],").replace(", )", ")")
    family = law.dist
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1} | dict(zip(names, law.args, strict=False)) | law.kwds
    parameters = (f"{name}={(np.asarray(given[name], float) + 0).tolist()}" for name in names)
    name = family.name if is_standard(law) else type(family).__name__
    return f"{name}({', '.join(parameters)})"


def are_equal(one: Any, other: Any) -> bool:
    """A histogram, or a family of the user's own, holds more than its parameters show."""
    if one is other:
        return True
    if described(one) != described(other) or not np.array_equal(one.support(), other.support()):
        return False
    points = _PROBES[::_FEW] if is_standard(one) and is_standard(other) else _PROBES
    with np.errstate(all="ignore"):
        return np.array_equal(one.pdf(points), other.pdf(points), equal_nan=True)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if is_variable(value):
            return object.__new__, (type(value),), vars(value)
        return super().reducer_override(value)


def pickled(variable: Any) -> bytes:
    """A random variable's bytes, for `pickle.loads`.

    Plain pickle refuses those that hold a local class. It also brings any `Normal` back as the
    standard one, because scipy's `__new__` chooses the class by its arguments.
    """
    _Pickler(file := io.BytesIO()).dump(variable)
    return file.getvalue()


def is_standard(law: Any) -> bool:
    """Whether it is frozen from a family of scipy.stats, so that name and parameters define it."""
    family = getattr(law, "dist", None)
    return family is not None and type(getattr(scipy.stats, family.name, None)) is type(family)
