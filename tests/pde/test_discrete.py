"""The public schemes and `discretise`, against scipy's exponential and against `ADISolver`."""

import pickle

import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose

import timerpde as tp

from local_cases import Smile

MARKET = tp.Market(100, 0.04, 0.01)
HESTON, FELLER = tp.Heston(0.04, 2, 0.05, 0.3, -0.6), tp.Heston(0.04, 1, 0.04, 0.9, -0.7)
LEVERED = tp.LocalStochasticVolatility(HESTON, Smile(1.1, 0.4, 0.1, 100))
TIMER, PUT = tp.TimerOption(tp.Call(100), 0.04), tp.VanillaOption(tp.Put(100), 1)
JUMPS = tp.Heston(0.04, 2, 0.05, 0.3, -0.6, jumps=tp.PoissonJumps(0.5, tp.NormalJump(-0.1, 0.1)))
GRID = tp.Grid(24, 10, 12)


def knocked(**terms):
    return tp.VanillaOption(tp.Put(100), 1, barrier=tp.Barrier(upper=120, **terms))


LINEAR = {
    "timer": (TIMER, HESTON, MARKET),
    "feller": (TIMER, FELLER, MARKET),
    "three-halves": (TIMER, tp.ThreeHalves(0.06, 20, 0.1, 5, -0.6), MARKET),
    "vanilla": (PUT, HESTON, MARKET),
    "knock-out": (knocked(rebate=1), HESTON, MARKET),
    "levered timer": (TIMER, LEVERED, MARKET),
    "levered vanilla": (PUT, LEVERED, MARKET),
    "local": (PUT, tp.LocalVolatility(Smile(0.2, 0.4, 0.1, 100)), MARKET),
}
OTHERS = {
    "jumps": (TIMER, JUMPS, MARKET),
    "with jumps": (PUT, JUMPS, MARKET),
    "American": (tp.VanillaOption(tp.Put(100), 1, exercise="american"), HESTON, MARKET),
    "Bermudan": (tp.VanillaOption(tp.Put(100), 1, exercise=[0.5, 1]), HESTON, MARKET),
    "watched on dates": (knocked(dates=[0.5, 1]), HESTON, MARKET),
    "knock-in": (knocked(knock="in", rebate=1), HESTON, MARKET),
    "cash dividends": (PUT, HESTON, tp.Market(100, discrete_dividends=[tp.Dividend(0.5, 1)])),
    "Piecewise rate": (PUT, HESTON, tp.Market(100, tp.Piecewise([0.5, 1], [0.01, 0.03]))),
    "Vasicek": (PUT, HESTON, tp.Market(100, tp.Vasicek(0.02, 0.5, 0.04, 0.01))),
}


def exact(discrete):
    M, *parts = discrete.matrices()
    generator = np.linalg.solve(M.toarray(), sum(parts).toarray())
    values = scipy.linalg.expm(discrete.steps.sum() * generator) @ discrete.initial.ravel()
    return values.reshape(discrete.initial.shape)


def last(problem, grid, scheme):
    *_, values = tp.discretise(*problem, grid).march(scheme)
    return values


def order_from(steps, problem, scheme, limit):
    """In the largest error at any node, from this many steps to twice as many."""
    coarse, fine = (last(problem, tp.Grid(24, 10, n), scheme) for n in (steps, 2 * steps))
    return np.log2(np.abs(coarse - limit).max() / np.abs(fine - limit).max())


@pytest.mark.parametrize("name", LINEAR)
def test_the_exponential_is_the_limit_of_every_scheme_at_its_order(name):
    option, model, market = LINEAR[name]
    if option is TIMER:  # with a carry it needs far more steps: see the next test
        market = tp.Market(100, 0.04, 0.04)
    problem = option, model, market
    limit = exact(tp.discretise(*problem, GRID))
    for scheme in tp.Douglas(), tp.CraigSneyd(), tp.CraigSneyd(1 / 3), tp.HundsdorferVerwer():
        order = scheme.order
        if name == "local":  # with nothing to split, the weights ½ and ½ + √3/6 gain an order
            order += isinstance(scheme, tp.Douglas | tp.HundsdorferVerwer)
        assert order_from(1024, problem, scheme, limit) == pytest.approx(order, abs=0.1), scheme


def test_a_timer_s_carry_costs_order_until_the_steps_resolve_the_first_variance_cell():
    problem, scheme = LINEAR["feller"], tp.CraigSneyd(1 / 3)
    limit = exact(tp.discretise(*problem, GRID))
    assert order_from(32, problem, scheme, limit) == pytest.approx(1.5, abs=0.1)
    assert order_from(8192, problem, scheme, limit) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("name", LINEAR)
def test_each_matrix_reaches_in_its_own_direction(name):
    discrete = tp.discretise(*LINEAR[name], GRID)
    n = discrete.spots.size
    _, _, A1, A2 = (each.tocoo() for each in discrete.matrices())
    assert (A2.row % n == A2.col % n).all()
    assert (A1.row % n != A1.col % n).any()
    assert not np.isin(A1.row % n, [0, n - 1]).any()
    same_row = A1.row // n == A1.col // n  # a row's weights may also read the rows beside it
    assert np.abs(A1.data[same_row]).sum() > np.abs(A1.data[~same_row]).sum()


def test_the_mixed_term_goes_with_the_correlation():
    model = tp.Heston(0.04, 2, 0.05, 0.3, 0)
    assert tp.discretise(PUT, model, MARKET, GRID).matrices().A0.nnz == 0
    assert tp.discretise(PUT, HESTON, MARKET, GRID).matrices().A0.nnz > 0


@pytest.mark.parametrize("scheme", ["douglas", tp.CraigSneyd(0.4, damping=False)], ids=str)
@pytest.mark.parametrize("name", LINEAR | OTHERS)
def test_the_last_values_are_the_solver_s(name, scheme):
    problem = (LINEAR | OTHERS)[name]
    discrete = tp.discretise(*problem, GRID)
    values = list(discrete.march(scheme))
    assert len(values) == discrete.steps.size == GRID.steps
    assert values[-1].shape == (discrete.variances.size, discrete.spots.size)
    assert np.abs(values[0] - values[-1]).max() > 0.1  # each is an array of its own
    solution = tp.ADISolver(grid=GRID, scheme=scheme).solve(*problem)
    spots = (discrete.spots > 95) & (discrete.spots < 115)
    rows = (discrete.variances >= solution.variances[0]) & (discrete.variances < 0.1)
    rows |= discrete.variances.size == 1
    read = solution.at(discrete.spots[spots], discrete.variances[rows, None])
    assert read.size and np.ptp(read) > 1
    assert_allclose(values[-1][np.ix_(rows, spots)], read, atol=1e-9)


def test_the_initial_values_are_the_payoff_away_from_its_kink():
    for option, length in (TIMER, 0.04), (PUT, 1):
        discrete = tp.discretise(option, HESTON, MARKET, tp.Grid(64, 10, 12))
        far = np.abs(np.log(discrete.initial_spots / 100)) > 0.3
        assert_allclose(
            discrete.initial[3, far], option.payoff(discrete.initial_spots[far]), 1e-9, 1e-9
        )
        assert discrete.steps.sum() == pytest.approx(length)
    assert_allclose(discrete.initial_spots / discrete.spots, np.exp(0.03))


@pytest.mark.parametrize("name", OTHERS)
def test_what_has_no_matrices_is_named(name):
    with pytest.raises(tp.UnsupportedError, match=name):
        tp.discretise(*OTHERS[name], GRID).matrices()


def test_bad_input_is_refused_at_once():
    with pytest.raises(tp.UnsupportedError, match="horizon"):
        tp.discretise(tp.TimerOption(tp.Call(100), 0.04, horizon=1), HESTON, MARKET, GRID)
    with pytest.raises(tp.InputError, match="grid must be a Grid"):
        tp.discretise(TIMER, HESTON, MARKET, (24, 10, 12))
    with pytest.raises(tp.InputError, match="ended"):
        tp.discretise(tp.TimerOption(tp.Call(100), 0.04, accrued=0.04), HESTON, MARKET, GRID)
    with pytest.raises(tp.InputError, match="scheme must be"):
        tp.discretise(TIMER, HESTON, MARKET, GRID).march("dougles")
    for make, words in [
        (lambda: tp.Douglas(-0.1), "weight must be"),
        (lambda: tp.CraigSneyd(float("nan")), "weight"),
        (lambda: tp.HundsdorferVerwer(damping="no"), "damping must be True or False"),
        (lambda: tp.ADISolver(scheme=tp.Douglas), r"Write Douglas\(\)"),
    ]:
        with pytest.raises(tp.InputError, match=words):
            make()


@pytest.mark.parametrize("name", LINEAR)
def test_one_undamped_step_of_douglas_at_weight_zero_is_euler_s(name):
    discrete = tp.discretise(*LINEAR[name], GRID)
    M, *parts = discrete.matrices()
    f = discrete.initial.ravel()
    euler = f + discrete.steps[0] * scipy.sparse.linalg.spsolve(M.tocsc(), sum(parts) @ f)
    assert_allclose(next(discrete.march(tp.Douglas(0, damping=False))).ravel(), euler, atol=1e-10)


def test_without_damping_gamma_rings_beside_the_strike():
    def gammas(scheme):
        solution = tp.solve(TIMER, HESTON, MARKET, grid=tp.Grid(800, 20, 6), scheme=scheme)
        return solution.at(np.linspace(97, 103, 61), quantity="gamma")

    assert np.ptp(gammas(tp.CraigSneyd())) < 0.005
    assert np.ptp(gammas(tp.CraigSneyd(damping=False))) > 0.05


def test_a_name_and_its_object_give_one_price():
    named = {"douglas": tp.Douglas(), "modified-craig-sneyd": tp.CraigSneyd(1 / 3)}
    for name, scheme in (named | {"hundsdorfer-verwer": tp.HundsdorferVerwer()}).items():
        first, second = (tp.solve(*LINEAR["timer"], tol=1e-3, scheme=s) for s in (name, scheme))
        assert first.price == second.price


def test_stats_say_when_a_weight_is_raised():
    dated = tp.TimerOption(tp.Call(100), 0.04, horizon=1), HESTON, MARKET
    assert tp.solve(*LINEAR["timer"], grid=GRID).stats.raised_weight is None
    assert tp.solve(*dated, grid=GRID, scheme=tp.CraigSneyd(0.6)).stats.raised_weight is None
    solution = tp.solve(*dated, tol=1e-3, scheme=tp.CraigSneyd(0.3))
    assert 0.4 <= solution.stats.raised_weight < 0.45
    same = tp.solve(*dated, tol=1e-3, scheme=tp.CraigSneyd(solution.stats.raised_weight))
    assert same.price == solution.price
    opened = pickle.loads(pickle.dumps(solution))
    assert opened.stats == solution.stats and opened.solver == solution.solver


def test_a_scheme_has_a_form_in_a_case_file(tmp_path):
    for scheme in tp.Douglas(), tp.HundsdorferVerwer(0.9, damping=False):
        solver = tp.ADISolver(scheme=scheme)
        tp.save_case(tmp_path / "case.toml", *LINEAR["timer"], solver=solver)
        assert tp.load_case(tmp_path / "case.toml").solver == solver


def test_the_modified_scheme_keeps_its_weight_in_a_table(tmp_path):
    path = tmp_path / "case.toml"
    tp.save_case(path, *LINEAR["timer"])
    table = '[solver]\nscheme = { type = "modified-craig-sneyd", damping = false }\n'
    path.write_text(f"{path.read_text()}\n{table}")
    assert tp.load_case(path).solver.scheme == tp.CraigSneyd(1 / 3, damping=False)


def test_a_weight_below_the_limit_of_stability_is_named():
    with pytest.warns(tp.AccuracyWarning, match="at least 0.5"):
        tp.solve(*LINEAR["timer"], grid=GRID, scheme=tp.Douglas(0.45))
    for settings in {"grid": tp.Grid(400, 50, 100)}, {"tol": 1e-7, "max_seconds": 0.2}:
        with pytest.raises(tp.UnsupportedError, match=r"weight=0.05 .* at least 0.25"):
            tp.solve(*LINEAR["timer"], scheme=tp.CraigSneyd(0.05), **settings)


def test_a_sweep_says_where_a_scheme_goes():
    with pytest.raises(tp.InputError, match=r"solver=ADISolver\(scheme="):
        tp.sweep(*LINEAR["timer"], strike=[90, 100], scheme=tp.Douglas())
