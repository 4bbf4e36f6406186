"""Semi-analytic prices: a Laplace transform in the budget and a Fourier transform in the spot.

Throughout, X = ln(S/S₀), I is its quadratic variation, and τ is the contract's end. A complex z
is conjugate to X, and a complex p to I. It may import `problem` and the
shared modules.
"""

from timerpde.reference.transform.solver import TransformSolver, vanilla_prices

__all__ = ["TransformSolver", "vanilla_prices"]
