"""What jumps add to the generator, for any law."""

import math
from functools import lru_cache

import numpy as np

from timerpde.base.arrays import Array, Complex
from timerpde.problem import DoubleExponentialJump, NormalJump
from timerpde.problem.jumps import Jumps
from timerpde.problem.laws import JumpLaw
from timerpde.spectral.quadrature import gauss, subdivided, wave_sums

_TAILS = np.geomspace(1e-14, 0.1, 14)  # quantiles at which panels end, on either side
_FARTHEST = 30.0  # in log-spot. A jump below this leaves nothing of the share
_MISSED, _HALVINGS = 1e-12, 30  # a panel that misses so much mass holds a kink, and is halved
_MOST_PANELS = 2000  # where the halving stops, if the law's own cdf is too rough for it


def jump_rates(jumps: Jumps, variances: Array, z: Complex, p: Complex) -> Complex:
    """The intensity times E[e^{zY − pY²} − 1 − z(e^Y − 1)], as [z, p, variance]."""
    each = _transform(jumps.law, z, p) - 1 - z[:, None] * jumps.law.mean_return
    return each[..., None] * (jumps.rates[0] + jumps.rates[1] * variances)


def jump_reach(law: JumpLaw, chance: float) -> float:
    """The size that a jump exceeds, in one direction, with this chance."""
    chance = min(max(chance, _TAILS[0]), _TAILS[-1])
    return min(float(np.abs(law.ppf(np.array([chance, 1 - chance]))).max()), _FARTHEST)


def _transform(law: JumpLaw, z: Complex, p: Complex) -> Complex:
    """E[e^{zY − pY²}], as [z, p]."""
    if isinstance(law, NormalJump):
        column = z[:, None]
        narrowing = 1 + 2 * p * law.std**2
        exponent = (column * law.std) ** 2 / 2 + column * law.mean - p * law.mean**2
        return np.exp(exponent / narrowing - np.log(narrowing) / 2, dtype=complex)
    if p.any():
        return _by_quadrature(law, z, p)
    if isinstance(law, DoubleExponentialJump):
        up = law.p_up / (1 - z * law.mean_up)
        down = (1 - law.p_up) / (1 + z * law.mean_down)
        return (up + down)[:, None]
    values = _by_quadrature(law, z, p)
    values[z == 1] = 1 + law.mean_return  # whose tail may reach beyond the last quantile
    return values


def _by_quadrature(law: JumpLaw, z: Complex, p: Complex) -> Complex:
    edges, frequency = _panels(law), np.abs(z).max()
    if p.any():
        faded = math.sqrt(-math.log(_TAILS[0]) / p.real.min())
        edges = np.unique(edges.clip(-faded, faded))
        frequency += 2 * np.abs(p).max() * np.abs(edges).max()
    edges = subdivided(edges, frequency)
    points, masses = _masses(law, edges)
    masses *= (np.diff(law.cdf(edges)) / np.maximum(masses.sum(axis=1), 1e-300))[:, None]
    return wave_sums(z, points.ravel(), masses.reshape(-1, 1) * np.exp(-np.outer(points**2, p)))


def _masses(law: JumpLaw, edges: Array) -> tuple[Array, Array]:
    points, weights = gauss(edges)
    return points, weights * np.nan_to_num(law.pdf(points), posinf=0)


@lru_cache(maxsize=8)
def _panels(law: JumpLaw) -> Array:
    """Edges between which the density is smooth."""
    edges = np.append(law.ppf(np.concatenate([_TAILS, [0.5], 1 - _TAILS])), 0)
    edges = np.unique(edges.clip(-_FARTHEST, _FARTHEST))
    for _ in range(_HALVINGS):
        rough = np.abs(_masses(law, edges)[1].sum(axis=1) - np.diff(law.cdf(edges))) > _MISSED
        if not rough.any() or edges.size > _MOST_PANELS:
            break
        edges = np.union1d(edges, (edges[:-1] + edges[1:])[rough] / 2)
    return edges
