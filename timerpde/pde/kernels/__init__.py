"""The compiled loops. They take arrays only, and import nothing from the solver."""
