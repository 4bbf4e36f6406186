"""BLAS has one thread during a solve, and the user's setting afterwards."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.linalg  # noqa: F401
from threadpoolctl import ThreadpoolController

import timerpde as tp
from timerpde.base.blas import one_blas_thread
from timerpde.spectral.steps import Step

BLAS = ThreadpoolController().select(user_api="blas")
USERS = 3
pytestmark = pytest.mark.skipif(not BLAS.lib_controllers, reason="this BLAS has no setting")


def threads():
    return {library.num_threads for library in BLAS.lib_controllers}


@pytest.fixture(autouse=True)
def users_setting():
    """The setting is left free for other threads to change, as a default is."""
    (before,) = threads()

    def choose(count):
        with ThreadPoolExecutor(1) as pool:
            pool.submit(BLAS.limit, limits=count).result()

    choose(USERS)
    yield
    choose(before)


def test_a_spectral_solve_and_its_later_solves_have_one_thread(monkeypatch):
    seen, apply = [], Step.__call__
    monkeypatch.setattr(Step, "__call__", lambda *given: seen.append(threads()) or apply(*given))
    option = tp.TimerOption(tp.Call(100), 0.04, horizon=1)
    solution = tp.SpectralSolver(1e-3).solve(
        option, tp.Heston(0.04, 2, 0.04, 0.3, 0), tp.Market(100)
    )
    first = len(seen)
    assert np.isfinite(solution.at(100, 0.05))
    assert 0 < first < len(seen) and all(each == {1} for each in seen)
    assert threads() == {USERS}


def test_the_setting_returns_after_a_failure():
    with pytest.raises(ZeroDivisionError), one_blas_thread(), one_blas_thread():
        raise ZeroDivisionError
    assert threads() == {USERS}


def test_the_setting_returns_when_the_first_thread_in_is_the_first_out():
    entered, left = threading.Event(), threading.Event()

    def second():
        with one_blas_thread():
            entered.set()
            left.wait(10)
            with one_blas_thread():
                return threads()

    with ThreadPoolExecutor(1) as pool:
        with one_blas_thread():
            inside = pool.submit(second)
            entered.wait(10)
        left.set()
        assert inside.result() == {1}
        assert threads() == {USERS}
