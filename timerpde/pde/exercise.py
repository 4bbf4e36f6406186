"""Early exercise, by the operator splitting of Ikonen and Toivanen (2004).

An American value solves M f' = A f + λ, where λ ≥ 0 is what waiting would lose, and vanishes
wherever f exceeds the payoff. A step takes the last λ as a source. Then f and λ are corrected
together, node by node.
"""

from timerpde.arrays import Array
from timerpde.jit import kernel
from timerpde.pde.operator import Operator, Wrapper


class Sourced(Wrapper):
    """An equation with the added source g = `source`, an array that its owner may update."""

    def __init__(self, inner: Operator, source: Array) -> None:
        super().__init__(inner)
        self._source = source

    def rate(self, f: Array, out: Array) -> None:
        self.inner.rate(f, out)
        out += self._source


@kernel
def exercise(
    payoff: Array, response: Array, step: float, first: int, f: Array, loss: Array
) -> None:
    """Make f ≥ payoff and loss ≥ 0, one of them with equality, by trading one for the other.

    The rate of that trade is the operator's `response`, not 1/M. In the variance clock M vanishes
    at V = 0, where the loss would then never adapt.
    """
    levels, rows, n = f.shape
    for m in range(first, levels):
        for j in range(rows):
            gain = step * response[j]
            inverse = 1 / gain
            for i in range(n):
                held = f[m, j, i] - gain * loss[m, j, i]
                f[m, j, i] = max(held, payoff[i])
                loss[m, j, i] = max(payoff[i] - held, 0.0) * inverse
