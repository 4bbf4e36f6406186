"""The kernel cache never runs stale code and never fails, and kernels also run uncompiled."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import timerpde as tp
from timerpde.base.jit import lanes, simd, wide

PACKAGE = Path(tp.__file__).parent
JIT = "base/jit"
SOURCES = {
    "__init__.py": "",
    "constants.py": "FACTOR = 2",
    "unrelated.py": "",
    "helpers/__init__.py": "from ..constants import (\n    FACTOR,\n)",
    "loops.py": "from timerpde import helpers\nfrom timerpde.base.jit import kernel\n"
    "@kernel\ndef scale(x): return helpers.FACTOR * x",
}
SCALE = "from timerpde.loops import scale\n{}\nprint(scale(10), len(scale.stats.cache_hits))"


def run(code, folder, slow=False, **variables):
    """What a new process prints, as numbers. It warns of plain lanes once, if it is `slow`."""
    inherited = {name: value for name, value in os.environ.items() if "NUMBA" not in name}
    done = subprocess.run(
        [sys.executable, "-B", "-W", "error::RuntimeWarning", "-c", code],
        cwd=folder,
        env=inherited | variables,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("cannot compile timerpde's vector type") == slow
    return [float(word) for word in done.stdout.split()]


@pytest.fixture
def package(tmp_path):
    """The real jit/ in a small package, whose kernel reads a constant two imports away."""
    folder = tmp_path / "timerpde"
    shutil.copytree(PACKAGE / JIT, folder / JIT, ignore=shutil.ignore_patterns("__pycache__"))
    (folder / "helpers").mkdir()
    for name, source in SOURCES.items():
        (folder / name).write_text(source)
    return folder


def scale(package, before=""):
    """The kernel's value at 10, and 1 if it came from the cache."""
    return run(SCALE.format(before), package.parent)


def test_a_kernel_recompiles_just_when_a_source_that_it_depends_on_changes(package):
    assert scale(package) == [20, 0]
    (package / "unrelated.py").write_text("FACTOR = 5")
    assert scale(package) == [20, 1]
    (package / "constants.py").write_text("FACTOR = 3")
    assert scale(package) == [30, 0]
    with (package / JIT / "simd.py").open("a") as file:
        file.write("# changed")
    assert scale(package) == [30, 0]


WIDTH = """
import numba
numba.njit(lambda: 0)()  # numba has now settled the features in its own key
numba.config.CPU_FEATURES = {!r}
from timerpde.loops import width
print(width(), len(width.stats.cache_hits))
"""


def test_one_cache_serves_two_lane_widths(package):
    with (package / "loops.py").open("a") as file:
        file.write("\nfrom timerpde.base.jit.processor import WIDTH\n")
        file.write("@kernel\ndef width(): return WIDTH")
    found = [run(WIDTH.format(each), package.parent) for each in ("+avx512f", "", "+avx512f")]
    assert found == [[8, 0], [4, 0], [8, 1]]


def test_a_damaged_cache_is_mended(package):
    scale(package)
    (file,) = package.rglob("*.nb?")
    whole = file.read_bytes()
    for damaged in b"", whole[:-100], whole[:500] + b"damage" + whole[506:]:
        file.write_bytes(damaged)
        assert scale(package) == [20, 0]
    assert scale(package) == [20, 1]


def test_a_kernel_needs_neither_a_cache_nor_stderr(package):
    scale(package)
    (file,) = package.rglob("*.nb?")
    file.unlink()
    file.mkdir()  # it can be neither read nor replaced
    assert scale(package, "import sys; sys.stderr = None") == [20, 0]
    assert list(file.parent.iterdir()) == [file]
    shutil.rmtree(file.parent)
    block = "import os; os.rmdir(path := scale.stats.cache_path); open(path, 'w').close()"
    assert scale(package, block) == [20, 0]


def test_this_numba_compiles_the_vector_registers():
    assert simd.works() and lanes.load is simd.load
    assert isinstance(wide.load_to, type(simd.load))


@pytest.mark.parametrize("width", [4, 8])
def test_wide_lanes_touch_nothing_past_the_end_of_a_row(width):
    load_to, store_to, load_columns, window, *_ = simd.extras(width)

    @numba.njit(boundscheck=True)
    def rearrange(x, stop, out):
        store_to(out, (0, 0), width, load_to(x, (width - 1, 1), stop))
        store_to(out, (1, 1), stop, load_columns(x, (0, 0))[3])
        store_to(out, (2, 0), width, window(load_to(x, (0, 0), width), load_to(x, (1, 0), 2), 3))

    x = np.arange(1.0, width * width + 1).reshape(width, width)
    for stop in range(1, width + 1):
        out, expected = np.full((2, 3, width), -1.0)
        expected[0], expected[2] = 0, [*x[0, 3:], *x[1, :2], 0]
        expected[0, : stop - 1], expected[1, 1:stop] = x[-1, 1:stop], x[: stop - 1, 3]
        rearrange(x, stop, out)
        assert out.tolist() == expected.tolist()
    with pytest.raises(IndexError):
        rearrange(x, width + 1, out)


LANES = """
import numpy as np
from timerpde.base.jit import kernel
from timerpde.base.jit.lanes import load, spread, store, transpose

@kernel
def mix(x, out):
    a, b = load(x, (0, 1)), load(x, (1, 0))
    store(out, (1,), transpose(a, 1 - b, a * b, spread(3.0) / a)[2])

out = np.zeros(5)
mix(np.arange(10.0).reshape(2, 5), out)
print(*out)
"""


@pytest.mark.parametrize(
    "fault",
    [("import cgutils", "import gone"), ("cgutils.unpack_tuple", "cgutils.gone"), ("fsub", "fadd")],
    ids=["on import", "on compiling", "silently"],
)
def test_broken_intrinsics_give_way_to_plain_lanes(package, fault):
    file = package / JIT / "simd.py"
    source = file.read_text("utf-8")
    assert fault[0] in source
    file.write_text(source.replace(*fault), "utf-8")
    assert run(LANES, package.parent, slow=True) == [0, 3, -6, 21, 1]


WIDE = """
import numpy as np
from timerpde.base.jit import kernel
from timerpde.base.jit.wide import borrowed, load_columns, load_to, sqrt, store_to, window

@kernel
def mix(x, out):
    roots = sqrt(load_to(borrowed(x), (0, 3), 5))
    store_to(out, (0,), 4, window(roots, roots, 1) + load_columns(x, (0, 0))[2])

out = np.zeros(5)
mix(np.arange(64.0).reshape(8, 8), out)
print(*out[[0, 1, 4]])
"""


def test_broken_masks_give_way_to_plain_wide_lanes(package):
    file = package / JIT / "simd.py"
    file.write_text(file.read_text("utf-8").replace('"<", positions', '"<=", positions'), "utf-8")
    assert run(WIDE, package.parent, slow=True) == [4, 10, 0]


PRICES = """
from dataclasses import replace
import timerpde as tp

option, market = tp.TimerOption(tp.Put(100), 0.04), tp.Market(100, 0.03)
heston, three_halves = tp.Heston(0.04, 2, 0.05, 0.6, -0.5), tp.ThreeHalves(0.04, 20, 0.2, 8, -0.5)
jumps = replace(heston, jumps=tp.PoissonJumps(1, tp.NormalJump(-0.1, 0.1)))
dated, barrier = replace(option, horizon=1), replace(option, barrier=tp.Barrier(80, 130))
adi, paths = tp.ADISolver(grid=tp.Grid(24, 10, 6)), tp.MonteCarloSolver(40, 8, seed=1)
prices = [
    solver.solve(contract, model, market).price
    for solver, contract, model in [
        (adi, replace(option, exercise="american"), heston),
        (adi, option, jumps),
        (adi, dated, heston),
        (paths, barrier, jumps),
        (paths, replace(dated, fixings=4, realized="squared_returns"), tp.SABR(heston, 0.5)),
        (tp.TransformSolver(1e-3), option, heston),
        (tp.TransformSolver(1e-3), tp.VanillaOption(tp.Put(100), 1), three_halves),
    ]
]
"""


def test_prices_are_the_same_without_the_compiler_and_with_the_other_width():
    exec(PRICES, compiled := {})
    other, features = (4, "+avx2,-avx512f") if wide.WIDTH == 8 else (8, "+avx2,+avx512f")
    code = PRICES + "from timerpde.base.jit.wide import WIDTH; print(WIDTH, *prices)"
    width, *plain = run(code, PACKAGE.parent, NUMBA_DISABLE_JIT="1", NUMBA_CPU_FEATURES=features)
    assert width == other
    assert plain == pytest.approx(compiled["prices"], rel=1e-9)
