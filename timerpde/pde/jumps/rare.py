"""Steps that take the mean over a jump once, and not in each stage.

The values are extrapolated from the last step to the middle of this one, and their jump term is a
source in a fused step of the diffusion: Adams and Bashforth's formula of second order, as in
in 't Hout and Toivanen (2018). It is stable and accurate only while a step holds few jumps.
"""

from timerpde.pde.jumps.operators import FEW, CalendarJumps
from timerpde.pde.kernels.convolution import extrapolate
from timerpde.pde.kernels.steps import Steps, let_in
from timerpde.pde.needs import Needs
from timerpde.pde.operators.operator import State, take_plain_steps
from timerpde.pde.schemes import Tableau

_FURTHEST = 4  # times the last step: to extrapolate further would magnify its error


def are_taken_once(needs: Needs, landing: bool) -> bool:
    """Whether only a few jumps come before the last date, and only steps change the values.

    The axes must have no say: a change of method between two marches would pass for their error.
    """
    jumps = needs.problem.jumps
    if jumps is None or needs.american or landing:
        return False
    constant, proportional = jumps.rates
    return not proportional and constant * needs.last_date <= FEW


class RareJumps(CalendarJumps):
    """It takes both stages only where it has no earlier step to go by."""

    def advance(self, state: State, steps: Steps) -> None:
        for step in steps.singles():
            dt = step.sizes.item()
            lead = Tableau(*step.tableaux[0]).explicit * dt  # where the scheme wants A0 f
            let_in(step.zero, step.intervals[0], state.f)
            if lead <= _FURTHEST * state.last_step:
                middle, source = state.work
                ahead = lead / state.last_step if lead else 0.0
                extrapolate(state.f, ahead, self.first, state.previous, middle)
                source[:] = step.source if len(step.source) else 0.0
                self.add_jumps(middle, source)
                self.inner.advance(state, step._replace(source=source))
            else:
                state.previous[:] = state.f
                take_plain_steps(self, state, step)
            state.last_step = dt
