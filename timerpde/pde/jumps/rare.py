"""Steps that take the mean over a jump once, and not in each stage.

The values are extrapolated from the last step to the middle of this one, and their jump term is a
source in a fused step of the diffusion: Adams and Bashforth's formula of second order, as in
in 't Hout and Toivanen (2018). It is stable and accurate only while a step holds few jumps.
"""

from timerpde.pde.jumps.operators import FEW, CalendarJumps
from timerpde.pde.kernels.calendar_jumps import ahead_of, take_extrapolated_steps
from timerpde.pde.kernels.convolution import Trend
from timerpde.pde.kernels.steps import Steps, let_in
from timerpde.pde.needs import Needs
from timerpde.pde.operators.operator import State, take_plain_steps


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
    """It takes both stages only where it has no earlier step to go by, or has another source."""

    def advance(self, state: State, steps: Steps) -> None:
        compiled, source, done = self._in_one_call(state), state.work[1], 0
        while done < steps.sizes.size:
            rest = steps.between(done, steps.sizes.size)
            ahead = ahead_of(rest, 0, state.last_step)
            if ahead < 0 or len(steps.source):
                self._take_both_stages(state, rest.between(0, 1))
                done += 1
            elif compiled:
                done += take_extrapolated_steps(
                    *compiled, self._term, rest, state.last_step, state.previous, source, state.f
                )
            else:
                let_in(steps.zero, steps.intervals[done], state.f)
                trend = Trend(state.previous, ahead, self.first)
                self._levels.add(self._term, state.f, trend, False, source)
                self.inner.advance(state, rest.between(0, 1)._replace(source=source))
                done += 1
            state.last_step = steps.sizes.item(done - 1)

    def _take_both_stages(self, state: State, step: Steps) -> None:
        let_in(step.zero, step.intervals[0], state.f)
        state.previous[:] = state.f
        take_plain_steps(self, state, step)
