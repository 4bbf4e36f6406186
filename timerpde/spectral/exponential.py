"""The exponentials of many small matrices at once. scipy's takes them one by one in Python."""

import math

import numpy as np

from timerpde.base.arrays import Complex

_BLOCK = 4  # powers of the matrix that are formed. The series has the square of this many terms
_NORM = 0.75  # up to which that series is right to rounding
_MOST_SQUARINGS = 200
_TAYLOR = np.array([1 / math.factorial(k + 1) for k in range(_BLOCK**2)]).reshape(_BLOCK, _BLOCK)


def exponentials(matrices: Complex) -> Complex:
    """By scaling and squaring, with Taylor's series in Paterson and Stockmeyer's order.

    It works on exp(A) − I, whose small entries keep their digits through the squarings. An
    exponential that has died is then right only to the rounding of 1.
    """
    norm = float(np.abs(matrices).sum(axis=-1).max())
    squarings = min(max(math.frexp(norm / _NORM)[1], 0), _MOST_SQUARINGS)
    powers = np.empty((_BLOCK, *matrices.shape), complex)
    np.multiply(matrices, 0.5**squarings, out=powers[0])
    for k in range(1, _BLOCK):
        np.matmul(powers[k - 1], powers[0], out=powers[k])
    blocks = (_TAYLOR @ powers.view(float).reshape(_BLOCK, -1)).view(complex).reshape(powers.shape)
    excess = blocks[-1]
    for block in blocks[-2::-1]:
        excess = powers[-1] @ excess
        excess += block
    identity = np.eye(matrices.shape[-1])
    for _ in range(squarings):
        excess = excess @ (excess + 2 * identity)
    return excess + identity
