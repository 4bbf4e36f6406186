"""What the solvers share: their settings, windows and allowance, and the results they return."""
