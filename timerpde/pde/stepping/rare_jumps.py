"""Steps that take the mean over a jump once, and not in each stage.

The values are extrapolated from the last step to the middle of this one, and their jump term is a
source in a fused step of the diffusion: Adams and Bashforth's formula of second order, as in
in 't Hout and Toivanen (2018). It is stable and accurate only while a step holds few jumps.
"""

import numpy as np

from timerpde.base.arrays import Array
from timerpde.pde.jumps.operators import CalendarJumps
from timerpde.pde.kernels.convolution import extrapolate
from timerpde.pde.kernels.fused import SCRATCH
from timerpde.pde.operators.steps import Steps
from timerpde.pde.schemes import Scheme, formula

_FURTHEST = 4  # times the last step: to extrapolate further would magnify its error


class RareJumpSteps:
    """Steps `f`, with two `work` arrays of its shape, and remembers where it was a step ago."""

    def __init__(self, f: Array, work: tuple[Array, Array]) -> None:
        self._f, self._work, self._before = f, work, f.copy()
        self._scratch = np.zeros((SCRATCH, *f.shape[1:]))
        self._last = 0.0  # the size of the last step, if nothing has changed f since

    def forget(self) -> None:
        """Something other than a step changes the values."""
        self._last = 0.0

    def step(self, operator: CalendarJumps, scheme: Scheme, dt: float) -> None:
        f, (middle, source), numbers = self._f, self._work, formula(scheme)
        if numbers is None or numbers.explicit * dt > _FURTHEST * self._last:
            self._before[:] = f
            scheme.step(operator, f, dt, *self._work)
        else:
            ahead = numbers.explicit * dt / self._last if self._last else 0.0
            extrapolate(f, ahead, operator.inner.first, self._before, middle)
            source.fill(0.0)
            operator.add_jumps(middle, source)
            operator.inner.take_steps(f, Steps.of(np.array([dt])), numbers, self._scratch, source)
        self._last = dt
