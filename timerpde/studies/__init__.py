"""Questions that take several solves, or none: convergence, sensitivities, sweeps, books,
implied volatility and the expiry. They may import any solver, but not `desk` or `cli`.
"""
