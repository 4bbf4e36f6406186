"""The solve in the spot of a mesh with a single row. Each loop takes nodes in pairs or in fours,
which wait for the node before them just once. The arrays go on a little beyond the last node.
"""

import numpy as np

from timerpde.base.arrays import Array
from timerpde.base.jit import kernel

#: The factors: y[i] = scale·r[i] + lower·y[i − 1], and then k[i] = y[i] + upper·k[i + 1].
LOWER, SCALE, UPPER = range(3)
MINORS = 4  # nodes between two scalings of the minors, so that coefficients of 1e±70 still fit


@kernel
def factor_line(line: Array, n: int) -> None:
    """Turn the three diagonals of a matrix T into the factors of −T."""
    upper = 0.0
    for start in range(1, n - 1, MINORS):
        minor, passed = 1.0, upper
        for k in range(MINORS):
            i, earlier = np.uint64(start + k), minor
            left, centre, right = line[0, i], line[1, i], line[2, i]
            minor = -centre * earlier - left * passed
            passed, pivot = right * earlier, earlier / minor
            upper = right * pivot
            line[LOWER, i], line[SCALE, i], line[UPPER, i] = left * pivot, pivot, upper


@kernel
def solve_line(line: Array, k: Array, n: int) -> None:
    """Solve in place at the inner nodes."""
    y = 0.0
    for node in range(1, n - 1, 2):
        i, after = np.uint64(node), np.uint64(node + 1)
        first, second = line[SCALE, i] * k[i], line[SCALE, after] * k[after]
        a, b = line[LOWER, i], line[LOWER, after]
        k[i] = first + a * y
        y = k[after] = (second + b * first) + (a * b) * y
    y = 0.0
    for node in range(n - 2 + n % 2, 0, -2):
        i, after = np.uint64(node), np.uint64(node - 1)
        first, a, b = k[i], line[UPPER, i], line[UPPER, after]
        k[i] = first + a * y
        y = k[after] = (k[after] + b * first) + (a * b) * y


@kernel
def solve_transposed_line(line: Array, k: Array, n: int) -> None:
    """The same for the transposed matrix."""
    handed = 0.0
    for i in range(1, n - 1):
        k[i] += handed
        handed = line[UPPER, i] * k[i]
    handed = 0.0
    for i in range(n - 2, 0, -1):
        y = k[i] + handed
        k[i], handed = line[SCALE, i] * y, line[LOWER, i] * y
