"""Everything that one solve holds fixed: its nodes, frequencies and ranges."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from statistics import geometric_mean
from typing import Any, Self

import numpy as np

from timerpde.base.arrays import Complex
from timerpde.spectral.line import Line
from timerpde.spectral.payoffs import Waves


@dataclass(frozen=True)
class Layout:
    """The series in p has 2·`terms` + 1 terms, and its period is twice `budget`."""

    line: Line
    waves: Waves
    terms: int
    budget: float
    damping: float  # −ln of the weight of the next period of that series
    life: float  # a date by which the contract has surely ended, if that is before its horizon
    return_spacing: float  # of the grid in ν. Zero if no return is squared
    most_returns: int
    fading: float  # −ln of what may be cut from the integral over ν
    basis_error: float
    spare_periods: int

    @cached_property
    def rates(self) -> Complex:
        """The values of p."""
        if not self.terms:
            return np.zeros(1, complex)
        steps = np.arange(-self.terms, self.terms + 1, dtype=complex)
        return (self.damping / 2 + 1j * math.pi * steps) / self.budget

    @property
    def pairs(self) -> int:
        """The number of pairs (z, p)."""
        return self.waves.powers.size * self.rates.size

    @cached_property
    def returns(self) -> int:
        """The size of the grid in ν."""
        return self.returns_for(self.rates) if self.return_spacing else 0

    @cached_property
    def return_powers(self) -> Complex:
        """The powers ½ + iν on that grid."""
        return 0.5 + 1j * self.return_spacing * np.arange(self.returns, dtype=complex)

    def returns_for(self, p: Complex) -> int:
        """As much of the grid in ν as the Gaussians of these p need."""
        return min(math.ceil(self.reach_for(p) / self.return_spacing), self.most_returns)

    def reach_for(self, p: Complex) -> float:
        """The ν at which the Gaussians of these p have faded, around every frequency."""
        return self.waves.cutoff + math.sqrt(4 * self.fading / (1 / p).real.min())

    def counts(self) -> dict[str, int]:
        counts = {"variance": self.line.size, "frequencies": self.waves.size}
        counts |= {"laplace": self.rates.size} if self.terms else {}
        return counts | ({"returns": self.returns} if self.returns else {})

    def plain(self) -> dict[str, Any]:
        """Its numbers in dictionaries and lists, with no class of the package or of numpy."""
        return json.loads(json.dumps(asdict(self) | {"waves": self.waves._asdict()}))

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> Self:
        waves = plain["waves"] | {"reached": tuple(plain["waves"]["reached"])}
        parts: dict[str, Any] = {"line": Line(**plain["line"]), "waves": Waves(**waves)}
        return cls(**plain | parts)

    def __str__(self) -> str:
        return " × ".join(f"{count} {name}" for name, count in self.counts().items())


def envelope(layouts: Sequence[Layout]) -> Layout:
    """A layout that is as wide and as fine as each of these, which are of one resolution."""
    lines = [each.line for each in layouts]
    line = Line(
        low=min(each.low for each in lines),
        high=max(each.high for each in lines),
        shift=max(each.shift for each in lines),
        centre=geometric_mean(each.centre for each in lines),
        size=max(each.size for each in lines),
    )
    period = max(each.waves.period for each in layouts)
    size = math.ceil(max(each.waves.size * period / each.waves.period for each in layouts))
    budget = max(each.budget for each in layouts)
    return replace(
        layouts[0],
        line=line,
        waves=layouts[0].waves._replace(period=period, size=size),
        terms=math.ceil(max(each.terms * math.sqrt(budget / each.budget) for each in layouts)),
        budget=budget,
        life=max(each.life for each in layouts),
        return_spacing=min(each.return_spacing for each in layouts),
        fading=max(each.fading for each in layouts),
    )
