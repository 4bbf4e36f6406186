"""Conditional Monte Carlo: simulate the variance, and integrate the spot out where possible.

`plan`, `tables` and `leverage` turn a problem into arrays. `paths` and `walks` take paths through
them by the moves of `kernels`. `samples` values the paths, `estimate` regresses on the control
variates, and `solver` runs the batches. On common random numbers, `differences` compares nearby
problems, and `greeks` the spots that `bumps` chooses.
It may import `problem` and the shared modules.
"""

from timerpde.reference.montecarlo.estimate import MonteCarloGreeks, MonteCarloResult
from timerpde.reference.montecarlo.solver import MonteCarloSolver

__all__ = ["MonteCarloGreeks", "MonteCarloResult", "MonteCarloSolver"]
