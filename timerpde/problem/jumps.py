"""When the spot jumps. A jump of Y in the log-spot also spends Y² of a timer's budget."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

from timerpde.base import checks
from timerpde.problem.laws import JumpLaw, ScipyJump


@dataclass(frozen=True)
class Jumps(ABC):
    """Jumps in the log-spot with the law `size`, compensated so that they add no drift."""

    intensity: float
    size: Any = field(compare=False)
    #: `size` behind one interface, whether it is ours or scipy's. Unlike scipy's, it has equality.
    law: JumpLaw = field(init=False, repr=False)

    def __post_init__(self) -> None:
        checks.store(
            self,
            intensity=checks.non_negative("intensity", self.intensity, "Use 0 for no jumps."),
            law=self.size if isinstance(self.size, JumpLaw) else ScipyJump(self.size),
        )

    def __repr__(self) -> str:
        return f"{type(self).__name__}(intensity={self.intensity!r}, size={self.law!r})"

    def __getstate__(self) -> dict[str, Any]:
        """A scipy law travels inside `law`, which knows how to keep it whole."""
        return vars(self) | {"size": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        law = state["law"]
        vars(self).update(state, size=law.frozen if isinstance(law, ScipyJump) else law)

    @property
    @abstractmethod
    def rates(self) -> tuple[float, float]:
        """(a, b) such that jumps arrive at the rate a + b·V a year."""


class CoxJumps(Jumps):
    """Jumps that arrive at the rate `intensity`·V a year, as in Müller (2014)."""

    @property
    def rates(self) -> tuple[float, float]:
        return 0.0, self.intensity


class PoissonJumps(Jumps):
    """Jumps that arrive at the rate `intensity` a year, as in Bates's model."""

    @property
    def rates(self) -> tuple[float, float]:
        return self.intensity, 0.0
