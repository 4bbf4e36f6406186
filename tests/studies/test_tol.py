"""Every study takes `tol` as `solve` does, or says why it cannot."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

import timerpde as tp

OPTION, MODEL, MARKET = PROBLEM = tp.load_case("heston").problem
TRADED = replace(OPTION, budget=0.02, horizon=0.25, fixings=6, realized="squared_returns")
SHEET = tp.TermSheet(tp.Call(100), 0.002, start="2024-01-02", end="2024-01-09")
CLOSES = {"2024-01-02": 100.0, "2024-01-03": 101.0}
SMILE = tp.VolatilitySurface([90, 100, 110] * 2, [0.5] * 3 + [1] * 3, [0.23, 0.21, 0.2] * 2)
TOLS = {tp.ADISolver: 1e-7, tp.SpectralSolver: 1e-3}  # that give other grids than the default


def book(option, count):
    problems = [(replace(option, payoff=tp.Call(95 + n)), MODEL, MARKET) for n in range(count)]

    def prices(**how):
        with ThreadPoolExecutor(1) as executor:
            return tp.solve_many(problems, executor=executor, **how).prices.tolist()

    return prices


def swept(**how):
    with ThreadPoolExecutor(1) as executor:
        return tp.sweep(*PROBLEM, executor=executor, rho=[0, 0.5], **how).prices.tolist()


def vegas(**how):
    fit = tp.calibrate(SMILE, MARKET, MODEL, fixed=["kappa", "theta", "eta"])
    return fit.vegas(OPTION, **how).total


def local_vegas(**how):
    return tp.calibrate_local(SMILE, MARKET).vegas(OPTION, **how).total


STUDIES = {
    "sensitivities": (
        lambda **how: tp.sensitivities(*PROBLEM, ["rho"], **how)["rho"],
        tp.ADISolver,
    ),
    "book": (book(OPTION, 1), tp.ADISolver),
    "shared perpetuals": (book(OPTION, 4), tp.ADISolver),
    "shared squared returns": (book(TRADED, 4), tp.SpectralSolver),
    "sweep": (swept, tp.ADISolver),
    "vegas": (vegas, tp.ADISolver),
    "local vegas": (local_vegas, tp.ADISolver),
    "mark": (lambda **how: SHEET.mark(CLOSES, MODEL, MARKET, **how).price, tp.SpectralSolver),
    "marks": (lambda **how: list(SHEET.marks(CLOSES, MODEL, MARKET, **how)), tp.SpectralSolver),
}


@pytest.mark.parametrize("name", STUDIES)
def test_tol_is_that_of_the_solver_that_solve_chooses(name):
    study, kind = STUDIES[name]
    tol = TOLS[kind]
    assert study(tol=tol) == study(solver=kind(tol)) != study()
    with pytest.raises(tp.InputError, match="tol cannot go with solver="):
        study(tol=tol, solver=kind())
    with pytest.raises(tp.InputError, match="tol must be"):
        study(tol=-1)


def test_a_sweeps_dataset_records_its_tol():
    with ThreadPoolExecutor(1) as executor:
        result = tp.sweep(*PROBLEM, tol=1e-3, executor=executor, rho=[0])
    assert result.to_xarray().attrs["tol"] == 1e-3
