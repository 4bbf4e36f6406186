"""The compiled loops. They take numbers, arrays and named tuples of those."""
