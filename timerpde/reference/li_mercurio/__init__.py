"""Li and Mercurio's (2013) expansion of perpetual timer prices in the volatility of variance.

It may import `problem` and the shared modules.
"""

from timerpde.reference.li_mercurio.solver import LiMercurioResult, LiMercurioSolver

__all__ = ["LiMercurioResult", "LiMercurioSolver"]
