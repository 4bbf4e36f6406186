"""Independent solvers: closed forms, transforms and Monte Carlo. None imports `pde`."""
