"""The Monte Carlo solver as a program: seeds, threads, memory, interrupts and bad input."""

import _thread
import signal
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import timerpde as tp
from timerpde.reference.montecarlo import MonteCarloSolver
from timerpde.reference.montecarlo import paths as walking
from timerpde.reference.montecarlo.estimate import Moments

from cases import CASES

PROBLEM = CASES["cox_crash"].problem(tp.Call(100))


def solve(paths=10_000, seed=1, **settings):
    return MonteCarloSolver(paths, steps=4, seed=seed, **settings).solve(*PROBLEM)


def test_one_seed_gives_one_answer_on_any_number_of_threads():
    assert solve(threads=1) == solve(threads=3) != solve(seed=2)
    assert solve(seed=None) != solve(seed=None)


def test_solves_from_several_threads_at_once():
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda seed: solve(seed=seed), range(4)))
    assert results == [solve(seed=seed) for seed in range(4)]


def test_an_interval_spans_the_normal_quantiles():
    result = solve(1000)
    for interval, quantile in (result.interval(), 1.959964), (result.interval(0.99), 2.575829):
        spans = (np.array(interval) - result.price) / result.error
        assert spans == pytest.approx([-quantile, quantile])


def test_memory_does_not_grow_with_the_paths():
    def peak(paths):
        tracemalloc.start()
        try:
            solve(paths, threads=1, progress=False)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    solve(2)
    assert peak(200_000) < 1.2 * peak(20_000)


def test_an_interrupt_stops_every_thread(monkeypatch, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    walk, once = walking.walk, threading.Lock()

    def interrupting(*arguments):
        if once.acquire(blocking=False):
            _thread.interrupt_main()
        return walk(*arguments)

    monkeypatch.setattr(walking, "walk", interrupting)
    with pytest.raises(KeyboardInterrupt):
        solve(10**10)
    for thread in threading.enumerate():
        if thread.name.startswith("timerpde"):
            thread.join(60)
            assert not thread.is_alive()


@pytest.mark.parametrize("progress", [True, False])
def test_progress_bar(progress, capsys):
    solve(progress=progress)
    assert ("Monte Carlo" in capsys.readouterr().err) == progress


def test_merged_moments_give_the_least_squares_intercept():
    noise, *controls = np.random.default_rng(0).standard_normal((3, 1000))
    samples = np.array([5 + noise + 2 * controls[0] - controls[1], *controls])
    result = Moments.of(samples[:, :300]).merged(Moments.of(samples[:, 300:])).result(scale=10)
    fit, (residual,), *_ = np.linalg.lstsq(np.c_[np.ones(1000), *controls], samples[0], rcond=None)
    assert result.price == pytest.approx(10 * fit[0])
    assert result.error == pytest.approx(10 * np.sqrt(residual / 997 / 1000))
    assert result.plain.price == pytest.approx(10 * samples[0].mean())


def test_a_control_that_missed_its_rare_event_is_left_out():
    values = np.random.default_rng(0).standard_normal(1000)
    result = Moments.of(np.array([values, 1e-9 * values - 1e-4])).result(scale=1)
    assert result.price == result.plain.price


def test_a_settled_contract_has_no_error():
    _, model, market = PROBLEM
    result = MonteCarloSolver().solve(tp.TimerOption(tp.Call(90), 0.04, accrued=1), model, market)
    assert (result.price, result.error, result.interval()) == (10, 0, (10, 10))


def test_refuses_american_exercise():
    with pytest.raises(tp.UnsupportedError, match="ADISolver"):
        MonteCarloSolver().solve(*CASES["bates"].problem(tp.Put(100), exercise="american"))


def test_refuses_values_that_overflow():
    option, market = tp.VanillaOption(tp.Put(100), 2000), tp.Market(100, -0.5)
    with pytest.raises(tp.InputError, match="overflow"):
        MonteCarloSolver(10).solve(option, PROBLEM[1], market)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("paths", 1),
        ("paths", 1e11),
        ("paths", 100.5),
        ("steps", 0),
        ("steps", 1e7),
        ("seed", -1),
        ("seed", "1"),
        ("threads", 0),
        ("progress", "yes"),
    ],
)
def test_refuses_bad_settings(name, value):
    with pytest.raises(tp.InputError, match=f"{name} must be"):
        MonteCarloSolver(**{name: value})
