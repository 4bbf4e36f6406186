"""Conditional Monte Carlo: simulate the variance, and integrate the spot out where possible.

`plan`, `tables` and `leverage` turn a problem into arrays, `walks` takes paths through them by the
moves of `kernels`, `samples` values the paths, `estimate` regresses on the control variates, and
`solver` runs the batches. `differences` compares nearby problems on common random numbers.
It may import `problem` and the shared modules.
"""

from timerpde.reference.montecarlo.estimate import MonteCarloResult
from timerpde.reference.montecarlo.solver import MonteCarloSolver

__all__ = ["MonteCarloResult", "MonteCarloSolver"]
