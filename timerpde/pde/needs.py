"""What a problem's marches must do. It is derived here, once, from its events and its features."""

import math
from functools import cached_property

import numpy as np

from timerpde.base.arrays import Array
from timerpde.problem import Call, DigitalCall, DigitalPut, Problem, Put
from timerpde.problem.coefficients import Curves


class Needs:
    """The rest of the solver asks this, and not the contract, what kind of march it makes."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        #: Everything that happens on a date, in order.
        self.all_events = problem.events
        #: The events that act on every level of the budget.
        self.events = [each for each in self.all_events if not each.spent_only]
        #: The events that act only where the budget is spent.
        self.fixings = [each for each in self.all_events if each.spent_only]
        #: Whether the contract ends on a date at the latest.
        self.expires = problem.option.latest_expiry is not None
        #: The date from which a march through time starts back. It is zero if none is needed.
        self.last_date = problem.last_date
        #: Whether the value depends on the budget left.
        self.budget_clock = problem.budget < math.inf
        #: Whether the value depends on the date.
        self.calendar_clock = self.last_date > 0
        #: Whether it depends on both, so that all levels of the budget are marched through time.
        self.two_clocks = self.budget_clock and self.calendar_clock
        #: Whether the holder may exercise after every step.
        self.american = problem.option.exercise == "american"
        #: Whether events divide that exercise into periods, each with a boundary of its own.
        self.interrupted_exercise = self.american and any(each.kinks for each in self.events)
        #: Whether the equation has a jump term.
        self.jumps = problem.jumps is not None
        #: Whether a timer's value has steps in the budget, since it may or may not outlive a date.
        self.staircase = self.two_clocks and any(each.sudden for each in self.events)
        #: The factor on the spot's volatility, if it has one.
        self.leverage = problem.leverage
        #: Whether the variance is constant by definition, so that the mesh has one row.
        self.one_row = problem.has_one_variance
        self.curves = Curves(problem)

    @property
    def still_nodes(self) -> bool:
        """Whether something stands still in the spot, so that nodes cannot follow the forward.

        A barrier, an exercise boundary, a leverage and most events do. So does the payoff that a
        timer's jumps land on.
        """
        if self.leverage or not self.problem.is_smooth or any(each.kinks for each in self.events):
            return True
        return self.budget_clock and self.jumps

    @property
    def sharp_steps(self) -> bool:
        """Whether a date leaves a step in the spot, which a low variance is slow to smooth."""
        option = self.problem.option
        digital = isinstance(option.payoff, DigitalCall | DigitalPut) and not self.budget_clock
        return not self.american and (
            bool(option.barrier_dates) or (digital and self.problem.is_smooth)
        )

    @cached_property
    def loss_rate(self) -> float:
        """Roughly the share of the payoff's scale that a holder loses by waiting for a year."""
        rates = self.curves.over(0.0, self.last_date)
        for_put, for_call = max(rates.rate, -rates.dividend, 0), max(rates.dividend, -rates.rate, 0)
        payoff = self.problem.option.payoff
        if isinstance(payoff, Call | Put):
            return for_put if isinstance(payoff, Put) else for_call
        return max(for_put, for_call)

    @cached_property
    def fixing_times(self) -> Array:
        return np.array([each.time for each in self.fixings])

    @cached_property
    def longest_wait(self) -> float:
        """The most that a spent budget waits for a fixing. It is zero if it pays at once."""
        return float(np.diff(self.fixing_times, prepend=0).max(initial=0.0))
