"""Timer options, priced by ADI in the variance clock. This module is the public interface."""

from timerpde import aliases as _aliases
from timerpde.base.errors import AccuracyWarning, InputError, UnsupportedError
from timerpde.desk.calibration.local import calibrate_local
from timerpde.desk.calibration.parametric import calibrate
from timerpde.desk.calibration.quotes import VolatilitySurface
from timerpde.desk.history import expiry_date, realized_variance
from timerpde.desk.termsheet import TermSheet
from timerpde.files.cases import load_case, save_case
from timerpde.pde.discrete import discretise
from timerpde.pde.mesh.grid import Grid
from timerpde.pde.schemes import CraigSneyd, Douglas, HundsdorferVerwer
from timerpde.pde.solver import ADISolver
from timerpde.problem import (
    SABR,
    Barrier,
    Call,
    Cash,
    CoxJumps,
    CustomPayoff,
    DigitalCall,
    DigitalPut,
    Dividend,
    DoubleExponentialJump,
    Heston,
    HullWhite,
    LocalStochasticVolatility,
    LocalSurface,
    LocalVolatility,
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
from timerpde.solvers import solve
from timerpde.solving.solution import Solution
from timerpde.spectral.solver import SpectralSolver
from timerpde.studies.books.batch import solve_many
from timerpde.studies.books.sweeps import sweep
from timerpde.studies.convergence import convergence_study
from timerpde.studies.expiry import expiry_distribution
from timerpde.studies.implied import implied_volatility, implied_volatility_surface
from timerpde.studies.sensitivities import sensitivities

_aliases.install()

__version__ = "0.3.0"

__all__ = [
    "SABR",
    "ADISolver",
    "AccuracyWarning",
    "Barrier",
    "Call",
    "Cash",
    "CoxJumps",
    "CraigSneyd",
    "CustomPayoff",
    "DigitalCall",
    "DigitalPut",
    "Dividend",
    "DoubleExponentialJump",
    "Douglas",
    "Grid",
    "Heston",
    "HullWhite",
    "HundsdorferVerwer",
    "InputError",
    "LiMercurioSolver",
    "LocalStochasticVolatility",
    "LocalSurface",
    "LocalVolatility",
    "Market",
    "MonteCarloSolver",
    "NormalJump",
    "Piecewise",
    "PoissonJumps",
    "Put",
    "Share",
    "Solution",
    "SpectralSolver",
    "StochasticVolatility",
    "TermSheet",
    "ThreeHalves",
    "TimerOption",
    "TransformSolver",
    "UnsupportedError",
    "VanillaOption",
    "Vasicek",
    "VolatilitySurface",
    "calibrate",
    "calibrate_local",
    "convergence_study",
    "discretise",
    "expiry_date",
    "expiry_distribution",
    "implied_volatility",
    "implied_volatility_surface",
    "load_case",
    "realized_variance",
    "save_case",
    "sensitivities",
    "solve",
    "solve_many",
    "sweep",
]
