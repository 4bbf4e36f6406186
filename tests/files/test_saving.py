"""`save_case` is the inverse of `load_case`, and a model can be saved and read alone."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
import scipy

import timerpde as tp
from timerpde.base import limits
from timerpde.files.cases import shipped_cases
from timerpde.files.models import load_model, save_model
from timerpde.files.trades import load_trade

from cases import DATA

TRADE = Path(__file__).parents[2] / "examples" / "trade.toml"
OPTION, MARKET = tp.TimerOption(tp.Call(100 / 3), 0.1 + 0.2), tp.Market(math.pi, 1e-17)
HESTON, CURVE = tp.Heston(0.04, 2, 0.04, 0.3, -0.6), tp.Piecewise([1 / 3, 2], [0.1, 1 / 7])
RANDOM = np.random.default_rng(0).uniform(0.5, 2, (3, 20))
TABLE = tp.LocalSurface([0.1, 0.7, 2], np.geomspace(50, 200, 20), RANDOM)
RAGGED = tp.LocalSurface([1, 2], [[90], [80, 120]], [[0.2], [0.3, 0.1]])
MODELS = [
    tp.LocalStochasticVolatility(replace(HESTON, eta=CURVE, rho=CURVE), TABLE),
    tp.LocalStochasticVolatility(tp.ThreeHalves(0.04, 20, 0.04, 8, -0.5), 1.1),
    tp.LocalVolatility(RAGGED),
    tp.LocalVolatility(0.2),
    tp.SABR.from_parameters(0.5, 0.5, 0.4, -0.3, 0.7),
    tp.SABR(replace(HESTON, jumps=tp.CoxJumps(3, tp.NormalJump(0, 0.1))), 0),
    replace(HESTON, jumps=tp.PoissonJumps(1, scipy.stats.skewnorm(-2, scale=0.1))),
    replace(HESTON, jumps=tp.PoissonJumps(1, scipy.stats.laplace(0, 0.05))),
]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "case.toml"


@pytest.mark.parametrize("source", [*shipped_cases(), DATA / "format_1.toml"], ids=str)
def test_a_case_comes_back_equal(source, path):
    case = tp.load_case(source)
    tp.save_case(path, *case.problem, solver=case.solver, title=case.title)
    assert tp.load_case(path) == replace(case, ladder=())


@pytest.mark.parametrize("model", MODELS)
def test_a_model_comes_back_equal_in_a_case_and_alone(model, path):
    tp.save_case(path, OPTION, model, MARKET)
    assert tp.load_case(path).problem == (OPTION, model, MARKET)
    assert load_model(path) == model
    save_model(path, model, title="Fitted")
    assert load_model(path) == model


@pytest.mark.parametrize(
    "solver",
    [
        tp.ADISolver(grid=tp.Grid(), spots=(1, 9), max_seconds=None, progress=False),
        tp.SpectralSolver(1e-3, threads=1),
        tp.MonteCarloSolver(1000, seed=0),
        tp.TransformSolver(),
        tp.LiMercurioSolver(1),
    ],
)
def test_every_term_and_setting_comes_back(solver, path):
    barrier = tp.Barrier(1, 9, "in", 0.1, dates=[0.5])
    option = replace(OPTION, horizon=1, exercise=[0.5], barrier=barrier, at_budget=tp.Share())
    dividends = [tp.Dividend(0.5, 0.1), tp.Dividend(0.7, fraction=0.01)]
    market = tp.Market(3, tp.Vasicek(0.02, 1, 0.03, 0.01), CURVE, dividends)
    title = 'A "Title"\r\n# with\N{NO-BREAK SPACE}ü \\'
    tp.save_case(path, option, HESTON, market, solver=solver, title=title)
    case = tp.load_case(path)
    assert (case.problem, case.solver, case.title) == ((option, HESTON, market), solver, title)


@dataclass(frozen=True)
class OwnHeston(tp.Heston):
    pass


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": tp.LocalVolatility(np.sqrt)}, r"model\.volatility has no form.*LocalSurface"),
        ({"model": tp.SABR(OwnHeston(0.04, 2, 0.04, 0.3, 0), 1)}, r"model\.variance .*OwnHeston"),
        ({"option": replace(OPTION, payoff=tp.CustomPayoff(np.sqrt))}, r"option\.payoff has no"),
        ({"market": 100}, "market must be a Market"),
        ({"solver": tp.ADISolver}, "solver must be a solver"),
        ({"title": 3}, "title must be text"),
        ({"title": "\ud800"}, "title must be valid Unicode"),
    ],
)
def test_what_has_no_form_is_named_and_spoils_no_file(change, message, path):
    path.write_text("older")
    with pytest.raises(tp.InputError, match=message):
        tp.save_case(path, **{"option": OPTION, "model": HESTON, "market": MARKET} | change)
    assert path.read_text() == "older"


def test_a_file_that_cannot_be_written_or_read_back_is_refused(path, monkeypatch):
    with pytest.raises(tp.InputError, match=r"case\.toml: cannot write the file"):
        tp.save_case(path / "case.toml", OPTION, HESTON, MARKET)
    monkeypatch.setattr(limits, "TOML_BYTES", 1000)
    with pytest.raises(tp.InputError, match="could not be read back"):
        tp.save_case(path, OPTION, MODELS[0], MARKET)
    assert not path.exists()


def test_a_trade_takes_the_same_forms(path):
    terms = TRADE.read_text("utf-8").partition("[model]")[0]
    model = '[model]\ntype = "local"\nvolatility = { times = [1], spots = [9], values = [[0.2]] }\n'
    rate = 'rate = { type = "vasicek", r0 = 0.02, kappa = 1, theta = 0.03, sigma = 0.01 }'
    path.write_text(f"{terms}{model}[market]\n{rate}", "utf-8")
    trade = load_trade(path)
    assert trade.model == load_model(path) == tp.LocalVolatility(tp.LocalSurface([1], [9], [[0.2]]))
    assert trade.market.rate == tp.Vasicek(0.02, 1, 0.03, 0.01)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[modle]", "unknown key 'modle'.*Did you mean 'model'"),
        ("[market]", "lacks 'model'"),
        ('[model]\ntype = "sabr"\nbeta = 1\nvariance = { type = "local" }', r"variance\.type must"),
        (
            '[model]\ntype = "local"\nvolatility = { times = [1], spots = [9], values = [[0]] }',
            r"in \[model\.volatility\], values\[0\]\[0\] must be positive",
        ),
    ],
)
def test_a_fault_in_a_model_file_is_located(text, message, path):
    path.write_text(text)
    with pytest.raises(tp.InputError, match=message):
        load_model(path)


def test_the_shipped_sabr_case_has_its_published_price():
    assert tp.load_case("sabr").solve().price == pytest.approx(0.1938366894, abs=5e-6)
