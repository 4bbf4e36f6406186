"""Laws of the log-jump Y: the spot is multiplied by e^Y."""

import math
import pickle
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import scipy

from timerpde.base import checks
from timerpde.base.arrays import Array
from timerpde.base.errors import InputError
from timerpde.problem import scipy_laws

_NO_MEAN = "E[e^Y] must be finite, or the share has no finite mean"
_PERCENTILES = np.linspace(0.005, 0.995, 100)  # the middle of each hundredth of a law
_MAX_MEAN, _MAX_STD = 20, 5  # in log-spot: more is surely a percentage
_FAR, _LOG_FADED = np.geomspace(300, 1e100, 200), -10  # where a tail must have died, and how far
_TAILS = np.array([1e-12, 1e-6, 1e-3, 0.05, 0.25])  # quantiles that show `quad` the law's scale
_MAX_LOG = 700  # of a jump: e^y overflows soon after
_QUADRATURE = {"epsabs": 1e-14, "epsrel": 1e-12}  # as fine as any solver's tol


class JumpLaw(ABC):
    """A continuous law in the vocabulary of scipy.stats, or a single `atom`."""

    @property
    def atom(self) -> float | None:
        """The size of every jump if it is not random. There is no density then."""
        return None

    @property
    @abstractmethod
    def mean_return(self) -> float:
        """k = E[e^Y] − 1."""

    @cached_property
    def typical_square(self) -> float:
        """E[Y²] without the far tails, which is enough to size a grid by."""
        return float(np.mean(self.ppf(_PERCENTILES) ** 2))

    @abstractmethod
    def pdf(self, y: Array) -> Array: ...

    @abstractmethod
    def cdf(self, y: Array) -> Array: ...

    @abstractmethod
    def ppf(self, p: Array) -> Array: ...


@dataclass(frozen=True)
class NormalJump(JumpLaw):
    """Normal log-jumps, as in Merton's model."""

    mean: float
    std: float

    def __post_init__(self) -> None:
        remedy = "It is in log-spot: 0.1 is about 10%."
        checks.store(
            self,
            mean=checks.between("mean", self.mean, -_MAX_MEAN, _MAX_MEAN, remedy),
            std=checks.between("std", self.std, 0, _MAX_STD, remedy),
        )

    @property
    def atom(self) -> float | None:
        return self.mean if self.std == 0 else None

    @property
    def mean_return(self) -> float:
        return math.expm1(self.mean + self.std**2 / 2)

    def pdf(self, y: Array) -> Array:
        return np.exp(-(((y - self.mean) / self.std) ** 2) / 2) / (self.std * math.sqrt(math.tau))

    def cdf(self, y: Array) -> Array:
        return scipy.special.ndtr((y - self.mean) / self.std)

    def ppf(self, p: Array) -> Array:
        return self.mean + self.std * scipy.special.ndtri(p)


@dataclass(frozen=True)
class DoubleExponentialJump(JumpLaw):
    """Kou's log-jumps: up with probability `p_up`, otherwise down, by exponential amounts.

    `mean_up` and `mean_down` are the mean sizes of the two, both positive.
    """

    p_up: float
    mean_up: float
    mean_down: float

    def __post_init__(self) -> None:
        remedy = "Give the mean size without its sign."
        checks.store(
            self,
            p_up=checks.between("p_up", self.p_up, 0, 1, "It is a probability."),
            mean_up=checks.positive("mean_up", self.mean_up, remedy),
            mean_down=checks.positive("mean_down", self.mean_down, remedy),
        )
        if self.mean_up >= 1:
            raise checks.refuse("mean_up", "below 1", self.mean_up, f"{_NO_MEAN}.")

    @property
    def mean_return(self) -> float:
        up, down = self.mean_up / (1 - self.mean_up), self.mean_down / (1 + self.mean_down)
        return self.p_up * up - (1 - self.p_up) * down

    def _tail(self, y: Array) -> Array:
        """The probability of a jump beyond y, on y's side of zero."""
        up, down = np.exp(-np.abs(y) / self.mean_up), np.exp(-np.abs(y) / self.mean_down)
        return np.where(y >= 0, self.p_up * up, (1 - self.p_up) * down)

    def pdf(self, y: Array) -> Array:
        return self._tail(y) / np.where(y >= 0, self.mean_up, self.mean_down)

    def cdf(self, y: Array) -> Array:
        return np.where(y >= 0, 1 - self._tail(y), self._tail(y))

    def ppf(self, p: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            down = self.mean_down * np.log(np.divide(p, 1 - self.p_up))
            up = -self.mean_up * np.log(np.divide(1 - p, self.p_up))
        return np.where(p < 1 - self.p_up, down, up)


@dataclass(frozen=True)
class ScipyJump(JumpLaw):
    """A continuous scipy.stats distribution, seen as a jump law. It compares by value."""

    frozen: Any

    def __post_init__(self) -> None:
        scipy_laws.check_continuous(self.frozen)
        median = self.frozen.median()
        if np.ndim(median) or not np.isfinite(median):
            raise InputError(
                f"size must be one law with valid parameters, but {self} has the median {median}. "
                "Check its shape, loc and scale."
            )
        if self._has_heavy_tail():
            raise InputError(
                f"{_NO_MEAN}, but the upper tail of {self} is too heavy. "
                "Use a thinner tail, or truncate it."
            )

    def __repr__(self) -> str:
        return scipy_laws.described(self.frozen)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ScipyJump) and scipy_laws.are_equal(self.frozen, other.frozen)

    def __hash__(self) -> int:
        return hash(repr(self))

    def __getstate__(self) -> dict[str, Any]:
        variable = scipy_laws.is_variable(self.frozen)
        frozen = scipy_laws.pickled(self.frozen) if variable else self.frozen
        return vars(self) | {"frozen": frozen}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if isinstance(self.frozen, bytes):
            vars(self).update(frozen=pickle.loads(self.frozen))

    def _has_heavy_tail(self) -> bool:
        """Whether y·e^y·pdf(y) fails to die away."""
        with np.errstate(all="ignore"):
            return bool(np.any(self.frozen.logpdf(_FAR) + _FAR + np.log(_FAR) > _LOG_FADED))

    @cached_property
    def mean_return(self) -> float:
        low, high = np.clip(self.frozen.support(), -_MAX_LOG, _MAX_LOG)
        inner = np.clip(self.ppf(np.concatenate([_TAILS, [0.5], 1 - _TAILS])), low, high)
        edges = np.unique([low, *inner, high])

        def integrand(y: float) -> float:
            return math.expm1(y) * self.frozen.pdf(y)

        with np.errstate(all="ignore"):
            parts = [
                scipy.integrate.quad(integrand, a, b, **_QUADRATURE, full_output=1)[0]
                for a, b in pairwise(edges)
            ]
        return float(sum(parts) - self.frozen.cdf(low))

    def pdf(self, y: Array) -> Array:
        with np.errstate(over="ignore"):
            return self.frozen.pdf(y)

    def cdf(self, y: Array) -> Array:
        with np.errstate(over="ignore"):
            return self.frozen.cdf(y)

    def ppf(self, p: Array) -> Array:
        return self.frozen.icdf(p) if scipy_laws.is_variable(self.frozen) else self.frozen.ppf(p)
