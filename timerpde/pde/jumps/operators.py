"""Jumps, as wrappers around a diffusion. At the rate Λ, and with k = E[e^Y] − 1, L f gains

    Λ·(E[f(u − Y², V, x + Y)] − f − k f_x),

where f is the payoff at u ≤ 0. A jump spends budget, so the mean reads earlier levels of u.
It is explicit. Frequent small jumps would make that stiff, but they act like a diffusion, and
that diffusion is moved from the explicit part to the implicit one. The sum stays the same.

Their drift must then cancel the compensator's within the implicit part. If a share of order 1/Δ is
left, each solve shifts the spot by about one jump, and that error does not shrink with the step.
"""

import math
from weakref import WeakKeyDictionary

import numpy as np

from timerpde.base.arrays import Array
from timerpde.pde.jumps.convolution import Convolution
from timerpde.pde.jumps.levels import LevelJumps
from timerpde.pde.kernels import budget_jumps, calendar_jumps
from timerpde.pde.kernels.convolution import Trend
from timerpde.pde.kernels.rows import Rows
from timerpde.pde.kernels.stencil import EXPLICIT, SPOT, Equation
from timerpde.pde.kernels.steps import Steps
from timerpde.pde.kernels.tridiagonal import Workspace
from timerpde.pde.mesh.levels import Levels
from timerpde.pde.mesh.subproblems import Subproblem
from timerpde.pde.needs import Needs
from timerpde.pde.operators.diffusion import Diffusion
from timerpde.pde.operators.local_diffusion import LocalDiffusion
from timerpde.pde.operators.operator import State, Wrapper, take_plain_steps
from timerpde.pde.operators.stencils import along_spot, spot_differences
from timerpde.problem import Jumps
from timerpde.problem.lifetime import Lifetime

_MANY = 30  # jumps in a life: about one for each step of a default solve
FEW = 4  # jumps in a life, which even the coarsest steps can take explicitly
_CORRIDOR = 4  # jumps that cross a corridor in fewer do not act like a diffusion in it
_STIFFEST = 2.8  # the explicit share of the stiffest jumps, which asks for θ = 1
_STIFFEST_STALLED = 3.75  # and θ = 1.25, where a stalled variance leaves no mass to damp them

_SHARES: WeakKeyDictionary[Needs, float] = WeakKeyDictionary()  # each is found once for its marches

Inner = Diffusion | LocalDiffusion


def _explicit_share(needs: Needs, jumps: Jumps) -> float:
    """It grows as many jumps fall within a step, and outweigh the diffusion.

    At a constant rate they always outweigh it, near V = 0. A step of the budget also lasts far
    longer there, so the slowest life counts.
    """
    constant, proportional = jumps.rates
    lifetime = Lifetime(needs.problem)
    life = lifetime.bounds[0].central
    count = constant * life.time + proportional * life.variance
    most = _STIFFEST * (1 if constant else min(2 * proportional * jumps.law.typical_square, 1))
    if needs.budget_clock and constant * life.time > _MANY:
        count, most = constant * lifetime.longest, _STIFFEST_STALLED
    return most * count / (count + _MANY)


class Arrivals:
    """How a problem's jumps meet one subproblem's spot nodes. Nothing here depends on the date."""

    def __init__(self, needs: Needs, subproblem: Subproblem) -> None:
        jumps = needs.problem.jumps
        assert jumps is not None
        self.needs, self.jumps, self.subproblem = needs, jumps, subproblem
        if needs not in _SHARES:
            _SHARES[needs] = _explicit_share(needs, jumps)
        self.explicit_share = _SHARES[needs]
        self.slope, curvature = spot_differences(subproblem.h)
        reach = math.inf if needs.fixings else math.sqrt(needs.problem.budget)
        self.convolution = Convolution(jumps.law, subproblem, self.slope, reach)
        sizes, masses = self.convolution.sizes.clip(-1, 1), self.convolution.masses
        if all(subproblem.dirichlet):  # a jump that leaves the corridor only ends the contract
            masses = masses * np.exp(-((_CORRIDOR * sizes / subproblem.axis.length) ** 2))
        #: The drift and the diffusion that each Gauss point resembles, as stencils in the spot.
        self.drift = (masses * np.expm1(sizes))[:, None] * self.slope
        self.spread = (masses * sizes**2 / 2)[:, None] * curvature
        self._between: dict[Levels, LevelJumps] = {}

    def between(self, levels: Levels, rows: int, threads: int) -> LevelJumps:
        if levels not in self._between:
            self._between[levels] = LevelJumps(self.convolution, levels.budgets, rows, threads)
        return self._between[levels]


class _Jumping(Wrapper):
    """What the two clocks share."""

    def __init__(self, inner: Inner, arrivals: Arrivals, rows: Rows) -> None:
        super().__init__(inner)
        self._diffusion, self._arrivals = inner, arrivals
        self._convolution = arrivals.convolution
        self._rebate = float(arrivals.subproblem.rebate)
        constant, proportional = arrivals.jumps.rates
        self._rates = constant * rows.point + proportional * rows.variance
        drift = -arrivals.jumps.law.mean_return * arrivals.slope
        self._compensator = along_spot(self._rates, drift)


class BudgetJumps(_Jumping):
    """Jumps in a march along the budget, which remembers the spectrum of every level passed.

    f is linear in u between levels, and the jump term is averaged over a step exactly. A jump
    with Y² < Δ may then start and land within the step, and sees its slope with the weight
    w = (1 − Y²/Δ)²/2. What the other jumps take from that slope joins the mass.
    """

    def __init__(self, inner: Inner, arrivals: Arrivals, rows: Rows, steps: int) -> None:
        super().__init__(inner, arrivals, rows)
        convolution, count = self._convolution, len(self._rates)
        history = convolution.empty_spectra(steps, count)
        history[:, :, 0] = convolution.landing
        self._term = budget_jumps.BudgetTerm(
            padding=convolution.padding,
            points=convolution.points,
            spent=convolution.sizes**2,
            masses=convolution.masses,
            drift=arrivals.drift,
            spread=arrivals.spread,
            ended=convolution.ended,
            outside=self._rebate,
            rates=self._rates,
            compensator=self._compensator,
            budgets=np.zeros(steps + 1),
            taken=np.zeros(1, np.int64),
            history=history,
            landed=convolution.empty_spectra(1, count),
        )

    def advance(self, state: State, steps: Steps) -> None:
        if compiled := self._diffusion.compiled:
            budget_jumps.take_steps(
                *compiled, self._term, steps, state.exercise, state.f, *state.work
            )
        else:
            take_plain_steps(self, state, steps)

    def prepare(self, f: Array, step: float, weight: float) -> None:
        self._step = budget_jumps.begin_step(self._term, f, step, weight)
        self.inner = self._diffusion.plus(self._step.parts)
        self.inner.prepare(f, step, weight)

    def rate(self, f: Array, out: Array) -> None:
        self.inner.rate(f, out)
        budget_jumps.add_rate(self._term, self._step, f, out)

    def add(self, k: Array, out: Array, explicit: float, implicit: float, mass: float = 0) -> None:
        self.inner.add(k, out, explicit, implicit, mass)
        budget_jumps.add_correction(self._term, self._step, k, float(explicit), out)


class CalendarJumps(_Jumping):
    """Jumps in a march through calendar time, on all the `levels` at once.

    Level 0 is where a jump lands if it overshoots the budget. Without fixings, the contract ends
    there and then.
    """

    def __init__(
        self, inner: Inner, arrivals: Arrivals, rows: Rows, levels: Levels, threads: int
    ) -> None:
        super().__init__(inner, arrivals, rows)
        self._levels = arrivals.between(levels, len(self._rates), threads)
        pays_at_once = levels.first > 0 and not arrivals.needs.fixings
        self._term = self._levels.term(self._rates, self._rebate, pays_at_once, levels.first)
        count = arrivals.needs.last_date * self._rates.sum(axis=1, keepdims=True)
        stiff = self._rates * (count / np.hypot(count, FEW)) ** 2
        moved = along_spot(stiff, (arrivals.drift + arrivals.spread).sum(axis=0))
        moved[EXPLICIT] = -moved[SPOT]
        moved_speed = np.outer([-1, 1], stiff.sum(axis=1) * self._levels.spent)
        self.inner = self._diffusion = inner.plus(self._compensator + moved, moved_speed)

    def advance(self, state: State, steps: Steps) -> None:
        if compiled := self._in_one_call(state):
            calendar_jumps.take_steps(
                *compiled, self._term, steps, state.exercise, state.f, *state.work
            )
        else:
            take_plain_steps(self, state, steps)

    def rate(self, f: Array, out: Array) -> None:
        self.inner.rate(f, out)
        self._levels.add(self._term, f, Trend(), True, out)

    def add(self, k: Array, out: Array, explicit: float, implicit: float, mass: float = 0) -> None:
        self.inner.add(k, out, explicit, implicit, mass)
        self._levels.add(
            calendar_jumps.of_slope(self._term, float(explicit)), k, Trend(), True, out
        )

    def _in_one_call(self, state: State) -> tuple[Equation, Workspace] | None:
        """The diffusion, if a kernel can take whole steps. It cannot share them among threads."""
        return self._diffusion.compiled if self._levels.threads_for(state.f) == 1 else None
