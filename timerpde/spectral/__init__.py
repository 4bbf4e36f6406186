"""The spectral solver: Fourier's transform in the log-spot, Laplace's in the budget, a line in V.

z is conjugate to the log-spot and p to the budget. See docs/spectral-method.md.
"""
