"""What each release is asked for. Never edit what one wrote in the folder named for its commit.

It ran this file with that name, from its own root and with itself first on the path.
"""

import dataclasses
import inspect
import json
import lzma
import pickle
import re
import shutil
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import scipy.stats

import timerpde as tp

HERE = Path(__file__).parent
HESTON = "Heston(0.04, 2, 0.05, 0.3, -0.5{})"
VALUES = [
    *(f"{payoff}(95)" for payoff in ("Call", "Put", "DigitalCall", "DigitalPut", "Cash")),
    "Share()",
    "CustomPayoff(np.sqrt, kinks=[90])",
    "Barrier(70, 140, rebate=1)",
    "Barrier(80, knock='in')",
    "TimerOption(Call(100), 0.04, accrued=0.01)",
    "TimerOption(Put(100), 0.04, exercise='american')",
    "TimerOption(Put(100), 0.04, horizon=1, fixings=4, barrier=Barrier(70))",
    "TimerOption(Call(100), 0.04, horizon=1, fixings=[0.5, 1], realized='squared_returns')",
    "TimerOption.from_target(Call(100), 0.2, 1)",
    "VanillaOption(Put(100), 1, exercise='american')",
    "VanillaOption(Call(100), 1, barrier=Barrier(upper=150))",
    "Piecewise([0.5, 1], [0.01, 0.03])",
    "Piecewise.from_zero_rates([1, 2], [0.02, 0.03])",
    "Vasicek(0.02, 1, 0.03, 0.01)",
    "Market(100, 0.03, 0.01)",
    "Market(100, Piecewise([1, 2], [0.01, 0.03]), Piecewise([1, 2], [0, 0.01]))",
    "Market(100, Vasicek(0.02, 1, 0.03, 0.01))",
    "NormalJump(-0.1, 0.1)",
    "DoubleExponentialJump(0.3, 0.05, 0.1)",
    "CoxJumps(5, NormalJump(-0.1, 0.1))",
    "PoissonJumps(0.5, DoubleExponentialJump(0.3, 0.05, 0.1))",
    "PoissonJumps(0.5, stats.gumbel_l(-0.1, 0.05))",
    HESTON.format(""),
    HESTON.format(", jumps=CoxJumps(5, NormalJump(0, 0.1))"),
    "Heston(0.04, 2, Piecewise([1, 2], [0.05, 0.08]), 0.3, -0.5)",
    "ThreeHalves(0.04, 20, 0.2, 8, -0.5)",
    "HullWhite(0.04, 0.5, 0.4, -0.5)",
    "StochasticVolatility(0.04, np.tanh, np.log1p, -0.5)",
    f"SABR({HESTON.format('')}, 0.7)",
    "Grid(32, 12, 10, 8)",
    "ADISolver(1e-3, scheme='douglas', spots=(80, 120), variances=(0.02, 0.1), max_accrued=0.01)",
    "ADISolver(grid=Grid(32, 12, 10), progress=False)",
    "TransformSolver(1e-6)",
    "MonteCarloSolver(500, 16, 1, threads=1)",
    "LiMercurioSolver(1)",
]
SHEET = "TermSheet(Call(100), 0.002, start='2024-01-02', end='2024-01-09'{})"
SECOND_VALUES = [
    "Dividend(0.5, cash=1, fraction=0.01)",
    "Market(100, 0.03, 0.01, [Dividend(0.25, cash=2), Dividend(0.5, fraction=0.02)])",
    "Barrier(80, dates=[0.25, 0.5])",
    "VanillaOption(Put(100), 1, exercise=[0.25, 0.5])",
    "TimerOption(Call(100), 0.04, horizon=1, fixings=4, realized='squared_returns', "
    "last_fixing=99)",
    "TimerOption.volatility_knock_out(Put(100), 0.25, 1)",
    "ADISolver(1e-3, max_seconds=None, threads=1)",
    "SpectralSolver(1e-3, spots=(80, 120), max_seconds=5)",
    "VolatilitySurface([90, 100, 110], [1, 1, 1], [0.22, 0.2, 0.19])",
    SHEET.format(""),
    SHEET.format(", holidays=['2024-01-04'], at_budget=Cash(0), dividends={'2024-01-05': 1.0}"),
]
CLOSES = {"2024-01-02": 100.0, "2024-01-03": 101.0}

# The contracts and settings of pickled solutions.
SOLVED = [
    ("TimerOption(Call(100), 0.04)", "ADISolver(1e-3)"),
    ("TimerOption(Call(100), 0.04)", "ADISolver(grid=Grid(32, 12, 10), scheme='douglas')"),
    ("TimerOption(Put(100), 0.04, horizon=1)", "ADISolver(grid=Grid(24, 8, 6))"),
    ("TimerOption(Put(100), 0.04, accrued=0.04)", "ADISolver()"),
    (
        "VanillaOption(Put(100), 1, barrier=Barrier(80, knock='in'))",
        "ADISolver(grid=Grid(32, 8, 8))",
    ),
    ("VanillaOption(Call(100), 1)", "ADISolver(1e-2, spots=(70, 130), variances=(0.02, 0.1))"),
]
ONLY_SOLVED = {
    "9900d8f": [("VanillaOption(Put(100), 1, exercise='american')", "ADISolver(1e-3)")],
    "a52770c": [
        (
            "TimerOption(Call(100), 0.04, horizon=1, fixings=4, realized='squared_returns')",
            "SpectralSolver(1e-3)",
        ),
        ("VanillaOption(Put(100), 1, exercise=[0.5])", "ADISolver(1e-3)"),
    ],
}


def build(source):
    return eval(source, {"np": np, "stats": scipy.stats, **vars(tp)})


def results(release):
    """One result of each kind that the release has."""
    option, market = tp.TimerOption(tp.Call(100), 0.04), tp.Market(100, 0.03)
    model, grid = build(HESTON.format("")), tp.Grid(32, 12, 10)
    problem, quick = (option, model, market), tp.LiMercurioSolver()
    solution, batch = tp.solve(*problem, grid=grid), tp.solve_many([problem], quick)
    quotes = [(tp.VanillaOption(tp.Call(100), 1), 9.5)]
    found = {
        "solution": solution,
        "stats": solution.stats,
        "transform": tp.TransformSolver(1e-4).solve(*problem),
        "monte carlo": tp.MonteCarloSolver(100, seed=0).solve(*problem),
        "li-mercurio": quick.solve(*problem),
        "convergence": tp.convergence_study(*problem, grid=grid, levels=3),
        "sensitivities": tp.sensitivities(*problem, ["rate"], solver=tp.ADISolver(1e-3)),
        "surface": tp.implied_volatility_surface(model, market, [100], [0.04]),
        "expiry": tp.expiry_distribution(option, model),
        "fit": tp.calibrate(quotes, market, model, fixed=["kappa", "theta", "eta", "rho"]),
        "batch": batch,
        "sweep": tp.sweep(*problem, solver=quick, strike=[100]),
        "case": tp.load_case(HERE / release / "grids" / "heston.toml"),
    }
    if release == "9900d8f":
        return found
    sheet, smile = build(SHEET.format("")), tp.VolatilitySurface([90, 110], [1, 1], [0.22, 0.19])
    return found | {
        "table": batch.table,
        "entry": batch[0],
        "surface fit": tp.calibrate(smile, market, model, fixed=["kappa", "theta", "eta"]),
        "status": sheet.status(CLOSES),
        "marks": sheet.marks(CLOSES, model, market, tol=1e-3),
    }


def stored_solution(option, solver, model=None):
    """A solution's pickle, and what it answered."""
    problem = build(option), build(model or HESTON.format("")), tp.Market(100, 0.03)
    solution = build(solver).solve(*problem)
    return {
        "pickle": pickle.dumps(solution, protocol=4),
        "price": solution.price,
        "error": solution.error,
        "delta": solution.delta,
        "at 90": solution.at(spot=90, variance=0.05),
    }


def signature(function):
    """The name, kind and default of each parameter."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else label(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def label(default):
    return default.__name__ if isinstance(default, type) else repr(default)


def members(owner, manual):
    """The attributes that the manual names, with the signatures of those that are methods."""
    names = [n for n in dir(owner) if n[0] != "_" and re.search(rf"[`.]{n}[`(\[]", manual)]
    found = {name: inspect.getattr_static(owner, name) for name in names}
    return {
        name: signature(getattr(owner, name))
        if inspect.isfunction(member) or isinstance(member, classmethod)
        else None
        for name, member in found.items()
    }


def copy_examples(folder):
    for page in [Path("README.md"), *Path("docs").glob("*.md")]:
        for language, part, ending in ("python", "examples", "txt"), ("toml", "grids", "toml"):
            if blocks := re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.S):
                (folder / part).mkdir(parents=True, exist_ok=True)
                (folder / part / f"{page.stem}.{ending}").write_text("\n".join(blocks), "utf-8")
    for part in "grids", "examples":
        if Path(part).exists():
            shutil.copytree(part, folder / part, dirs_exist_ok=True)


def store_values(folder):
    sources = VALUES + (SECOND_VALUES if folder.name != "9900d8f" else [])
    values = {source: pickle.dumps(build(source), protocol=4) for source in sources}
    cases = {p.name: tp.load_case(p) for p in sorted((folder / "grids").glob("*.toml"))}
    cases = {n: pickle.dumps((c.problem, c.solver, c.ladder, c.title), 4) for n, c in cases.items()}
    fields = {source: [f.name for f in dataclasses.fields(build(source))] for source in sources}
    (folder / "values.pickle").write_bytes(pickle.dumps((values, fields, cases), protocol=4))


def store_results(folder):
    solved = SOLVED + ONLY_SOLVED[folder.name]
    solutions = {pair: stored_solution(*pair) for pair in solved}
    jumping = *SOLVED[1], HESTON.format(", jumps=CoxJumps(5, NormalJump(0, 0.1))")
    solutions[jumping] = stored_solution(*jumping)
    others = {}
    for name, result in results(folder.name).items():
        with suppress(AttributeError, pickle.PicklingError):  # the release could not store it
            others[name] = pickle.dumps(result, protocol=4), repr(result)
    (folder / "results.pickle.xz").write_bytes(lzma.compress(pickle.dumps((solutions, others), 4)))


def store_interface(folder):
    manual = Path("docs/reference.md").read_text("utf-8")
    exported = {name: getattr(tp, name) for name in tp.__all__}
    built = {n: v for n, v in exported.items() if not re.search("Error|Warning|^Solution", n)}
    owners = {n: v for n, v in built.items() if isinstance(v, type)} | results(folder.name)
    interface = {
        "names": list(exported),
        "signatures": {name: signature(value) for name, value in built.items()},
        "members": {name: members(owner, manual) for name, owner in owners.items()},
    }
    (folder / "interface.json").write_text(json.dumps(interface).replace("]], ", "]],\n") + "\n")


if __name__ == "__main__":
    for store in copy_examples, store_values, store_results, store_interface:
        store(HERE / sys.argv[1])
