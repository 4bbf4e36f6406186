"""The values that describe a problem. It knows no solver, and imports no other folder."""

from timerpde.problem.barrier import Barrier
from timerpde.problem.contracts import Option, TimerOption, VanillaOption
from timerpde.problem.curves import Piecewise
from timerpde.problem.dividends import Dividend
from timerpde.problem.jumps import CoxJumps, Jumps, PoissonJumps
from timerpde.problem.laws import DoubleExponentialJump, JumpLaw, NormalJump
from timerpde.problem.leverage import LocalSurface
from timerpde.problem.local_models import LocalStochasticVolatility, LocalVolatility
from timerpde.problem.market import Market, Vasicek
from timerpde.problem.models import (
    SABR,
    Heston,
    HullWhite,
    Model,
    StochasticVolatility,
    ThreeHalves,
    VarianceModel,
)
from timerpde.problem.payoffs import (
    Call,
    Cash,
    CustomPayoff,
    DigitalCall,
    DigitalPut,
    Payoff,
    Put,
    Share,
)
from timerpde.problem.problem import Problem

__all__ = [
    "SABR",
    "Barrier",
    "Call",
    "Cash",
    "CoxJumps",
    "CustomPayoff",
    "DigitalCall",
    "DigitalPut",
    "Dividend",
    "DoubleExponentialJump",
    "Heston",
    "HullWhite",
    "JumpLaw",
    "Jumps",
    "LocalStochasticVolatility",
    "LocalSurface",
    "LocalVolatility",
    "Market",
    "Model",
    "NormalJump",
    "Option",
    "Payoff",
    "Piecewise",
    "PoissonJumps",
    "Problem",
    "Put",
    "Share",
    "StochasticVolatility",
    "ThreeHalves",
    "TimerOption",
    "VanillaOption",
    "VarianceModel",
    "Vasicek",
]  # fmt: skip
