"""Timer options, priced by ADI in the variance clock. This module is the public interface."""

from timerpde.errors import AccuracyWarning, InputError, UnsupportedError
from timerpde.pde.grid import Grid
from timerpde.pde.solution import Solution
from timerpde.pde.solver import ADISolver, solve
from timerpde.problem import (
    SABR,
    Barrier,
    Call,
    Cash,
    CoxJumps,
    CustomPayoff,
    DigitalCall,
    DigitalPut,
    DoubleExponentialJump,
    Heston,
    HullWhite,
    Market,
    NormalJump,
    Piecewise,
    PoissonJumps,
    Put,
    Share,
    StochasticVolatility,
    ThreeHalves,
    TimerOption,
    VanillaOption,
    Vasicek,
)
from timerpde.reference.li_mercurio import LiMercurioSolver
from timerpde.reference.montecarlo import MonteCarloSolver
from timerpde.reference.transform import TransformSolver

__version__ = "0.1.0"

__all__ = [
    "SABR",
    "ADISolver",
    "AccuracyWarning",
    "Barrier",
    "Call",
    "Cash",
    "CoxJumps",
    "CustomPayoff",
    "DigitalCall",
    "DigitalPut",
    "DoubleExponentialJump",
    "Grid",
    "Heston",
    "HullWhite",
    "InputError",
    "LiMercurioSolver",
    "Market",
    "MonteCarloSolver",
    "NormalJump",
    "Piecewise",
    "PoissonJumps",
    "Put",
    "Share",
    "Solution",
    "StochasticVolatility",
    "ThreeHalves",
    "TimerOption",
    "TransformSolver",
    "UnsupportedError",
    "VanillaOption",
    "Vasicek",
    "solve",
]
