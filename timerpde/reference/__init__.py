"""Independent solvers: Black's formula, Li–Mercurio, transforms and Monte Carlo.

They may import `problem`, `solution` and the shared modules, never `pde`, which they check.
"""
