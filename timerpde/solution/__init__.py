"""A solved surface, and what can be read off it. It knows no solver, and imports `problem`."""
