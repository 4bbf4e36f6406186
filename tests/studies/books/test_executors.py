"""Crashes, warnings, replicates and Ctrl-C, on each kind of executor."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import warnings
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from types import SimpleNamespace

import loky
import numpy as np
import pytest

import timerpde as tp
from timerpde.base.errors import warn
from timerpde.base.threads import thread_count
from timerpde.solving.result import Result
from timerpde.studies.books import dispatch, workers

from cases import LIANG

OPTION, MODEL, MARKET = LIANG.problem(tp.Call(100))
FATAL, DOUBTFUL = 13, 7
posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and process groups")


def book(*spots):
    return [(OPTION, MODEL, tp.Market(spot)) for spot in spots]


def echo(meeting=None):
    """A solver whose price is the spot. It is local so that it travels by value."""

    class Echo:
        def solve(self, option, model, market):
            if market.spot == FATAL:
                os._exit(1)
            if meeting:
                meeting.wait(10)
            if market.spot % DOUBTFUL == 0:
                warnings.warn(f"doubts of {market.spot:g}", stacklevel=1)
            if meeting:
                meeting.wait(10)
            return Result(market.spot, thread_count(None))

    return Echo()


class Forked:
    def solve(self, *problem):
        return echo().solve(*problem)


def check_one_crash(batch, count):
    assert [entry.problem.market.spot for entry in batch.failures] == [FATAL]
    assert np.delete(batch.prices, 1).tolist() == [1] * (count - 1)


def test_a_crash_fails_one_problem_and_spares_the_users_pool():
    theirs = loky.get_reusable_executor(1)
    try:
        process = theirs.submit(os.getpid).result()
        with pytest.warns(tp.AccuracyWarning, match="1 of 41"):
            batch = tp.solve_many(book(1, FATAL, *[1] * 39), echo())
        assert theirs.submit(os.getpid).result() == process
    finally:
        theirs.shutdown()
    check_one_crash(batch, 41)
    assert batch[0].error == 1  # the threads that a solver would use


@posix
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_what_a_broken_pool_leaves_is_still_solved():
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool,
        pytest.warns(tp.AccuracyWarning) as caught,
    ):
        batch = tp.solve_many(book(1, FATAL, 1, 1), Forked(), pool)
    check_one_crash(batch, 4)
    assert any("has broken" in str(each.message) for each in caught)


def test_threads_keep_their_warnings_apart():
    before = warnings.showwarning, list(warnings.filters)
    with ThreadPoolExecutor(3) as pool, pytest.warns(tp.AccuracyWarning, match="2 of 3"):
        batch = tp.solve_many(book(7, 8, 14), echo(threading.Barrier(3)), pool)
    assert batch.warnings == {0: ("doubts of 7",), 2: ("doubts of 14",)}
    assert (warnings.showwarning, warnings.filters) == before


def test_a_solve_on_another_thread_leaves_the_filters_of_this_one():
    meeting = threading.Barrier(2)
    with ThreadPoolExecutor(2) as pool:
        call = pool.submit(tp.solve_many, book(1), echo(meeting), pool)
        meeting.wait(10)
        with pytest.raises(RuntimeWarning):  # the tests' filter makes it an error
            warnings.warn("mine", RuntimeWarning, stacklevel=1)
        warnings.filterwarnings("ignore", "added during a solve")
        meeting.wait(10)
        assert call.result().warnings == {}
    assert warnings.filters[0][1].pattern == "added during a solve"


def test_a_warning_is_kept_while_another_thread_ignores_all():
    meeting = threading.Barrier(2)

    class Doubting:
        def solve(self, *problem):
            meeting.wait(10)
            meeting.wait(10)
            warn("doubts")
            meeting.wait(10)
            meeting.wait(10)
            return Result(1, 0)

    with ThreadPoolExecutor(2) as pool, pytest.warns(tp.AccuracyWarning, match="doubts"):
        call = pool.submit(tp.solve_many, book(1), Doubting(), pool)
        meeting.wait(10)
        with warnings.catch_warnings(action="ignore"):
            meeting.wait(10)
            meeting.wait(10)
        meeting.wait(10)
        assert call.result().warnings == {0: ("doubts",)}


def solved_in_a_child():
    with warnings.catch_warnings(action="ignore"):
        batch = tp.solve_many([*book(1, 7), (OPTION, MODEL, None)], echo())
    return batch.prices[:2].tolist(), batch.warnings, len(batch.failures), len(workers._warm)


@posix
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_inside_the_worker_of_a_pool(monkeypatch):
    """No process may stay warm there: the worker would wait for it before it ends."""
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    fork, expected = multiprocessing.get_context("fork"), ([1, 7], {1: ("doubts of 7",)}, 1, 0)
    with fork.Pool(1) as pool:
        assert pool.apply(solved_in_a_child) == expected
    with ProcessPoolExecutor(1, fork) as pool:
        assert pool.submit(solved_in_a_child).result() == expected


@contextmanager
def dask_client(lost_worker_seconds):
    import dask
    from dask.distributed import Client, LocalCluster

    settings = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    patience = {"distributed.deploy.lost-worker-timeout": lost_worker_seconds}
    with (
        dask.config.set(patience | {"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(host="127.0.0.1", **settings) as cluster,
        Client(cluster) as client,
    ):
        yield client


def losing(marker):
    """A solver whose worker dies as it hands over the first result, and which then fails."""

    class Price:
        def __reduce__(self):
            os._exit(1)

    class Losing:
        def solve(self, *problem):
            marker.touch(exist_ok=False)
            return SimpleNamespace(price=Price())

    return Losing()


def test_on_a_local_dask_cluster(tmp_path):
    with dask_client(60) as client:
        replicates = tp.solve_many([(OPTION, MODEL, MARKET)] * 4, tp.MonteCarloSolver(200), client)
        with pytest.warns(tp.AccuracyWarning, match="3 of 4 .* number 1: doubts of 7"):
            problems = [*book(1, 7, 7), (OPTION, MODEL, None)]
            batch = tp.solve_many(problems, echo(), client.get_executor())
        with pytest.warns(tp.AccuracyWarning, match="FileExistsError"):
            tp.solve_many(book(1), losing(tmp_path / "ran"), client.get_executor())
        with pytest.warns(tp.AccuracyWarning, match="KilledWorker"):
            crashed = tp.solve_many(book(FATAL), echo(), client)
    assert len(set(replicates.prices)) == 4 and not replicates.failures
    assert list(batch.warnings) == [1, 2] and isinstance(batch[3].failure, AttributeError)
    assert len(crashed.failures) == 1


def test_what_a_dask_cluster_without_workers_leaves_is_still_solved():
    """Dask drops the worker for good, since it takes longer than this to restart."""
    with dask_client(0.1) as client:
        with pytest.warns(tp.AccuracyWarning) as caught:
            batch = tp.solve_many(book(1, FATAL, 1, 1), echo(), client.get_executor())
        assert not client.cluster.workers
    check_one_crash(batch, 4)
    assert any("no worker" in str(each.message) for each in caught)


class KilledWorker(Exception):
    """Named as Dask's."""


def test_tasks_that_dask_blames_for_a_crash_run_again_alone():
    class Blaming:
        calls = 0

        def solve(self, option, model, market):
            self.calls += 1
            if self.calls <= 3 or market.spot == FATAL:
                raise KilledWorker
            return Result(market.spot, 0)

    with ThreadPoolExecutor(1) as pool, pytest.warns(tp.AccuracyWarning, match="1 of 4"):
        check_one_crash(tp.solve_many(book(1, FATAL, 1, 1), Blaming(), pool), 4)


def test_a_task_that_dask_blames_for_losing_its_last_worker_is_still_solved():
    """All four are blamed. The first is blamed again, alone, on a worker that was closing."""
    failures = iter([KilledWorker] * 5 + [BrokenExecutor] * 3)

    def fail():
        raise next(failures)

    class Dying(ThreadPoolExecutor):
        def submit(self, *task):
            return super().submit(fail)

    with Dying(1) as pool, pytest.warns(tp.AccuracyWarning):
        check_one_crash(tp.solve_many(book(1, FATAL, 1, 1), echo(), pool), 4)


def test_no_process_starts_for_nothing(monkeypatch):
    monkeypatch.setattr(dispatch, "Workers", None)
    assert tp.solve_many({}).to_pandas().empty


def test_a_process_starts_without_standard_streams(monkeypatch):
    monkeypatch.setattr(workers, "_warm", [])
    monkeypatch.setattr(sys, "stderr", None)
    monkeypatch.setattr(sys, "stdout", None)
    with workers.Workers() as pool:
        assert pool.submit(abs, -2).result() == 2
    workers._warm.pop().shutdown()


ENDLESS = """
import os, signal, time
import timerpde as tp
from timerpde.solving.result import Result

signal.signal(signal.SIGINT, signal.default_int_handler)

class Endless:
    def solve(self, *problem):
        print(os.getpid(), flush=True)
        time.sleep(60)

tp.solve_many([(None, None, None)] * 5, Endless())
"""


@posix
def test_ctrl_c_stops_the_workers_and_the_process():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    one_core = os.environ | {"LOKY_MAX_CPU_COUNT": "1"}
    command = [sys.executable, "-c", ENDLESS]
    with subprocess.Popen(command, start_new_session=True, env=one_core, **pipes) as run:
        try:
            worker = int(run.stdout.readline())
            os.killpg(run.pid, signal.SIGINT)  # as a terminal does
            complaint = run.communicate(timeout=30)[1]
        finally:
            run.kill()
    assert complaint.count("Traceback") == 1 and "KeyboardInterrupt" in complaint
    with pytest.raises(ProcessLookupError):
        os.kill(worker, 0)
