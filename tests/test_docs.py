"""The docs run, and say what is true."""

import re
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import timerpde as tp

from cases import LIANG, MODELS

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}


def text(page):
    return PAGES[page].read_text("utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text(page), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_examples_run_and_their_assertions_hold(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    exec(compile("\n".join(blocks(page, "python")), page, "exec"), {"__name__": __name__})
    plt.close("all")


def test_the_example_case_solves(tmp_path):
    (tmp_path / "case.toml").write_text(*blocks("case-files.md", "toml"), "utf-8")
    assert tp.load_case(tmp_path / "case.toml").solve().error < 1e-2


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", text(page)):
        target = PAGES[page].parent / file
        assert target.exists()
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in target.read_text("utf-8").lower()


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[.*?\]\(docs/([\w.-]+)\)", text("README.md"), re.MULTILINE)
    assert sorted(["README.md", *listed]) == sorted(PAGES)


@pytest.mark.parametrize("page", PAGES)
def test_the_source_files_that_a_page_names_exist(page):
    for name in re.findall(r"`([\w/]+\.py)`", text(page)):
        assert any((ROOT / folder / name).exists() for folder in (".", "timerpde", "timerpde/pde"))


def test_the_reference_names_everything_that_is_exported():
    assert set(tp.__all__) - set(re.findall(r"`(\w+)[`(]", text("reference.md"))) == set()


def test_the_site_shows_the_docstring_of_everything_that_is_exported():
    entries = (ROOT / "docs/api.rst").read_text("utf-8")
    assert {"Solution", *re.findall(r"auto\w+:: (\w+)", entries)} == set(tp.__all__)


OPTION, HESTON, MARKET = LIANG.problem(tp.Call(100))
JUMPS, CURVE = tp.CoxJumps(5, tp.NormalJump(0, 0.1)), tp.Piecewise([1, 2], [0.05, 0.08])
HORIZON, FIXINGS = replace(OPTION, horizon=1), replace(OPTION, horizon=1, fixings=2)
SQUARED = replace(FIXINGS, realized="squared_returns")
DATED, OTHERS = (
    [HORIZON, tp.VanillaOption(tp.Call(100), 1)],
    [MODELS["hull-white"], MODELS["own"]],
)
SABR, VASICEK = tp.SABR(HESTON, 0.7), tp.Market(100, tp.Vasicek(0.02, 1, 0.03, 0.01))
LOCAL = [
    tp.LocalVolatility(0.3),
    tp.LocalStochasticVolatility(HESTON, tp.LocalSurface([1], [80, 120], [[1.2, 0.9]])),
]


def problems(options=(OPTION,), models=(HESTON,), market=MARKET):
    return [(option, model, market) for option in options for model in models]


FEATURES = {
    "puts, digitals, cash, share": problems(
        replace(OPTION, payoff=payoff)
        for payoff in (tp.Put(90), tp.DigitalCall(90), tp.DigitalPut(90), tp.Cash(), tp.Share())
    ),
    "custom payoff": problems([replace(OPTION, payoff=tp.CustomPayoff(np.sqrt))]),
    "3/2 model": problems(models=[MODELS["3/2"]]),
    "Hull–White, own model": problems(models=OTHERS),
    "jumps": problems(models=[replace(HESTON, jumps=JUMPS)]),
    "jumps, not Heston": problems(
        models=[replace(m, jumps=JUMPS) for m in (MODELS["3/2"], *OTHERS)]
    ),
    "horizon, vanilla": problems(DATED),
    "the same, 3/2 model": problems(DATED, [MODELS["3/2"]]),
    "the same, Hull–White or own model": problems(DATED, OTHERS),
    "the same, with jumps": problems(DATED, [replace(HESTON, jumps=JUMPS)]),
    "integrated variance on fixings, Heston or 3/2": problems([FIXINGS], [HESTON, MODELS["3/2"]]),
    "the same, other models or jumps": problems([FIXINGS], [*OTHERS, replace(HESTON, jumps=JUMPS)]),
    "curves": problems(models=[replace(HESTON, theta=CURVE)])
    + problems(market=tp.Market(100, CURVE)),
    "vanilla with market curves or proportional dividends": problems(
        DATED[1:], market=tp.Market(100, CURVE, CURVE, [tp.Dividend(0.5, fraction=0.02)])
    ),
    "barrier": problems([replace(OPTION, barrier=tp.Barrier(80))]),
    "barrier on dates": problems([replace(OPTION, barrier=tp.Barrier(80, dates=[0.25, 0.5]))]),
    "cash dividends": problems(market=replace(MARKET, discrete_dividends=[tp.Dividend(0.5, 2)])),
    "proportional dividends": problems(
        market=replace(MARKET, discrete_dividends=[tp.Dividend(0.5, fraction=0.02)])
    ),
    "Bermudan exercise": problems([replace(HORIZON, exercise=[0.25, 0.5])]),
    "American exercise": problems([replace(OPTION, exercise="american")]),
    "`at_budget`, volatility knock-out": problems([replace(HORIZON, at_budget=tp.Cash(0))]),
    "squared returns, `last_fixing`": problems([SQUARED, replace(SQUARED, last_fixing=102)]),
    "squared returns with a barrier": problems([replace(SQUARED, barrier=tp.Barrier(80))]),
    "local or local-stochastic volatility": problems(models=LOCAL),
    "SABR": problems(models=[SABR]),
    "squared returns with either, or with Vasicek": [
        *problems([SQUARED], [*LOCAL, SABR]),
        (SQUARED, HESTON, VASICEK),
    ],
    "Vasicek": problems([OPTION, FIXINGS], market=VASICEK),
    "Vasicek with a barrier, cash dividends or a leverage": [
        (replace(OPTION, barrier=tp.Barrier(80)), HESTON, VASICEK),
        (OPTION, HESTON, replace(VASICEK, discrete_dividends=[tp.Dividend(0.5, 2)])),
        *problems(models=[*LOCAL, SABR], market=VASICEK),
    ],
}
SOLVERS = [
    tp.ADISolver(grid=tp.Grid(32, 12, 12)),
    tp.SpectralSolver(1e-3),
    tp.TransformSolver(1e-6),
    tp.MonteCarloSolver(500, seed=0),
    tp.LiMercurioSolver(),
]


def test_the_table_of_what_each_solver_supports():
    lines = re.search(r"\| feature .*?\n\n", text("solvers.md"), re.DOTALL)[0].strip().splitlines()
    head, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
    assert head[1:] == [type(solver).__name__ for solver in SOLVERS]
    assert [row[0] for row in rows] == list(FEATURES)
    for feature, *claims in rows:
        able = [name for name, claim in zip(head[1:], claims, strict=True) if claim == "yes"]
        for solver in SOLVERS:
            for problem in FEATURES[feature]:
                if type(solver).__name__ in able:
                    assert solver.solve(*problem).price > 0
                else:
                    with pytest.raises(tp.UnsupportedError, match=f"Use {' or '.join(able)}"):
                        solver.solve(*problem)
