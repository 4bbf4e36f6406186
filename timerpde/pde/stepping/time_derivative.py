"""How fast today's values change with time."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from timerpde.base.arrays import Array
from timerpde.pde.mesh.levels import Levels
from timerpde.pde.mesh.mesh import Mesh
from timerpde.pde.operators.exercise import EarlyExercise
from timerpde.pde.stepping.equations import Equations


@dataclass(frozen=True, eq=False)
class TimeDerivative:
    """The equation itself says, as −M⁻¹A f, on nodes that stand still and with its transport."""

    mesh: Mesh
    levels: Levels
    values: list[Array]

    def of(self, subproblem: int) -> Array:
        return self._all[subproblem]

    @cached_property
    def _all(self) -> list[Array]:
        needs = self.mesh.needs
        equations = Equations(replace(self.mesh, in_forward=False))
        upwind = replace(self.levels, landing=False)
        operators = equations.along_calendar(needs.curves.at(0.0), upwind)
        slopes = [np.zeros_like(f) for f in self.values]
        for operator, f, slope in zip(operators, self.values, slopes, strict=True):
            rate = np.zeros_like(f)
            operator.prepare(f, 0.0, 1.0)
            operator.rate(f, rate)
            operator.solve(-rate, slope)
        if needs.american:
            EarlyExercise(self.mesh.subproblems, self.values).hold_still(slopes)
        return slopes
