"""Convergence studies of Greeks, in norms and of scheme objects, and what they say of an order."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import timerpde as tp
from timerpde.cli import main
from timerpde.studies.ladder import orders_of_errors, orders_of_gaps

OPTION, MODEL, MARKET = PROBLEM = tp.load_case("heston").problem
SMALL = {"grid": tp.Grid(32, 12, 12), "levels": 3}


def says(study, words):
    return any(words in caveat for caveat in study.caveats)


@pytest.mark.parametrize("order", [-1, 0.5, 2, 4])
def test_orders_are_recovered_on_an_uneven_ladder(order):
    steps = np.array([1, 0.7, 0.25, 0.2])
    errors = 3 * steps**order
    assert orders_of_errors(steps, errors) == pytest.approx([order] * 3)
    first, *later = orders_of_gaps(steps, np.abs(np.diff(errors)))
    assert np.isnan(first) and later == pytest.approx([order] * 2)


@pytest.mark.parametrize("norm", [None, "max", "rms"])
@pytest.mark.parametrize("quantity", ["price", "delta", "gamma", "d_variance", "d_budget"])
def test_each_quantity_has_order_two_in_each_norm(quantity, norm):
    study = tp.convergence_study(*PROBLEM, quantity=quantity, norm=norm, levels=3)
    assert study.order == pytest.approx(2, abs=0.05)
    assert study.orders.shape == (2,) and study.caveats == ()


def test_the_errors_are_the_norms_of_the_gaps_between_solutions():
    largest, rms = (
        tp.convergence_study(*PROBLEM, quantity="gamma", norm=norm, **SMALL)
        for norm in ("max", "rms")
    )
    coarse, fine = (tp.solve(*PROBLEM, grid=grid) for grid in rms.grids[:2])
    points = fine.spots, fine.variances[:, None], None, "gamma"
    gaps = coarse.at(*points) - fine.at(*points)
    assert largest.errors[0] == pytest.approx(np.abs(gaps).max(), rel=1e-12)
    assert rms.errors[0] == pytest.approx(np.linalg.norm(gaps) / np.sqrt(gaps.size), rel=1e-12)
    assert (rms.values[1], rms.prices[1]) == (fine.gamma, fine.price)
    assert rms.table["gamma"].tolist() == rms.values.tolist()
    assert "gamma across the window in the rms norm" in repr(rms)
    assert rms.plot(ax=Figure().add_subplot()).get_ylabel().startswith("rms error of gamma")


def test_a_greek_converges_to_a_known_value():
    delta = tp.solve(*PROBLEM, tol=1e-8).delta
    study = tp.convergence_study(*PROBLEM, quantity="delta", reference=delta, levels=3)
    assert study.orders == pytest.approx([2, 2], abs=0.05)
    assert abs(study.extrapolated - delta) < study.errors[-1] / 20


def test_a_norm_shows_the_order_where_errors_cancel_at_todays_point():
    problem = tp.load_case("heston_horizon").problem
    across = tp.convergence_study(*problem, norm="rms", levels=3)
    assert across.order == pytest.approx(2, abs=0.2) and across.caveats == ()
    today = tp.convergence_study(*problem, levels=3)
    assert today.order > 2.5 and says(today, f'norm="rms", it is {across.order:.2f}')


def test_early_exercise_has_a_finite_order_and_says_why_it_is_not_clean():
    study = tp.convergence_study(*tp.load_case("american").problem)
    assert np.isfinite(study.orders[1:]).all()
    assert says(study, "Early exercise") and says(study, "changes sign")
    assert "Early exercise" in repr(study) and "Early exercise" in study._repr_html_()


def test_a_variance_that_is_not_random_leaves_first_order_and_says_so():
    problem = replace(OPTION, horizon=1), tp.LocalVolatility(0.3), MARKET
    study = tp.convergence_study(*problem, norm="rms")
    assert study.order == pytest.approx(1, abs=0.15) and says(study, "not random")


def test_a_dividend_is_said_to_leave_steps_in_the_budget():
    market = replace(MARKET, discrete_dividends=[tp.Dividend(0.5, 2)])
    study = tp.convergence_study(replace(OPTION, horizon=1), MODEL, market, levels=3)
    assert says(study, "steps in the budget")


def test_the_carry_at_zero_variance_is_blamed_only_where_it_lowers_the_order():
    option, model, market = tp.load_case("feller").problem
    study = tp.convergence_study(option, model, market, direction="steps")
    assert study.order < 1.9 and says(study, "carry")
    for others in (MODEL, market), (model, replace(market, dividend=market.rate)):
        study = tp.convergence_study(option, *others, direction="steps")
        assert study.order == pytest.approx(2, abs=0.07) and not says(study, "carry")


def test_jumps_at_a_constant_rate_are_blamed_for_the_rows_near_zero_variance():
    option, model, market = tp.load_case("bates").problem
    settings = {"direction": "steps", "norm": "max", "grid": tp.Grid(48, 16, 48), "levels": 4}
    study = tp.convergence_study(option, model, market, **settings)
    assert study.order < 1.7 and says(study, "constant rate")
    cox = replace(model, jumps=tp.CoxJumps(20, model.jumps.size))
    study = tp.convergence_study(option, cox, market, **settings)
    assert study.order == pytest.approx(2, abs=0.15) and not says(study, "constant rate")


def test_errors_that_are_not_the_grid_s_have_no_order():
    flat = tp.convergence_study(OPTION, MODEL, tp.Market(100), quantity="d_variance", **SMALL)
    assert len(flat.caveats) == 1 and says(flat, "only rounding")
    share = tp.convergence_study(replace(OPTION, payoff=tp.Share()), MODEL, MARKET, **SMALL)
    assert len(share.caveats) == 1 and says(share, "transform's own")


def test_an_unstable_weight_is_the_one_caveat():
    with pytest.warns(tp.AccuracyWarning):
        study = tp.convergence_study(*PROBLEM, scheme=tp.Douglas(0.48), **SMALL)
    assert len(study.caveats) == 1 and says(study, "at least 0.5")


def test_an_unclean_order_without_a_known_cause_is_named_with_a_remedy_that_works():
    problem, settings = tp.load_case("feller").problem, {"quantity": "d_variance", "norm": "max"}
    assert says(tp.convergence_study(*problem, **settings), "variances=")
    narrow = tp.convergence_study(*problem, variances=(0.02, 0.1), **settings)
    assert narrow.order == pytest.approx(2, abs=0.1) and narrow.caveats == ()


@pytest.mark.parametrize(
    "settings", [{"reference": 12.59}, {"reference": "transform", "direction": "steps"}]
)
def test_a_reference_that_is_not_the_limit_is_blamed(settings):
    study = tp.convergence_study(*PROBLEM, levels=3, **settings)
    assert len(study.caveats) == 1 and says(study, 'reference="self"')
    cured = tp.convergence_study(*PROBLEM, levels=3, **settings | {"reference": "self"})
    assert cured.order == pytest.approx(2, abs=0.1) and cured.caveats == ()


def test_spots_that_outrun_the_steps_are_named_with_a_remedy_that_works():
    problem = tp.VanillaOption(tp.Call(100), 1), tp.Heston(0.05, 1.7, 0.06, 0.4, -0.55), MARKET
    settings = {"direction": "spot", "quantity": "gamma", "norm": "max", "levels": 3}
    few = tp.convergence_study(*problem, grid=tp.Grid(400, 16, 16), **settings)
    assert few.order < 0 and says(few, "more steps") and not says(few, "more levels")
    many = tp.convergence_study(*problem, grid=tp.Grid(400, 16, 128), **settings)
    assert many.order == pytest.approx(2, abs=0.1) and many.caveats == ()


def test_a_quantity_without_an_error_has_no_order_and_no_plot():
    study = tp.convergence_study(*PROBLEM, quantity="d_time", **SMALL)
    assert np.isnan(study.order) and says(study, "no order")
    with pytest.raises(tp.InputError, match="none to draw"):
        study.plot(ax=Figure().add_subplot())


def test_scheme_objects_serve_wherever_names_do():
    own = tp.CraigSneyd(0.4, damping=False)
    study = tp.convergence_study(
        *PROBLEM, scheme=[tp.Douglas(), own, "hundsdorfer-verwer"], **SMALL
    )
    assert study[own].prices[0] == tp.solve(*PROBLEM, grid=study.grids[0], scheme=own).price
    assert study["douglas"].schemes == (tp.Douglas(),)
    assert study[tp.HundsdorferVerwer()].schemes == ("hundsdorfer-verwer",)
    assert study.extrapolated == pytest.approx(2 * study.prices[2] - study.prices[1], rel=1e-12)
    names = ["Douglas()", "CraigSneyd(weight=0.4, damping=False)", "hundsdorfer-verwer"]
    assert [line.get_label() for line in study.plot(ax=Figure().add_subplot()).lines[:3]] == names
    assert says(study, f"{names[1]}: Without damping")
    assert repr(pickle.loads(pickle.dumps(study))) == repr(study)
    with pytest.raises(tp.InputError, match="scheme must be one of"):
        study[tp.CraigSneyd()]


def test_a_study_says_if_its_weight_was_raised():
    option = replace(OPTION, horizon=1)
    study = tp.convergence_study(option, MODEL, MARKET, scheme=tp.CraigSneyd(0.2), **SMALL)
    assert says(study, "raised from 0.2 to")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"quantity": "gama"}, "Did you mean 'gamma'"),
        ({"norm": "l2"}, "norm must be one of 'max', 'rms'"),
        ({"norm": "max", "reference": 12.5}, "needs the whole window"),
        ({"norm": "rms", "reference": "transform"}, "needs the whole window"),
        ({"quantity": "delta", "reference": "transform"}, "gives no delta"),
        ({"scheme": tp.Douglas}, r"Write Douglas\(\)"),
        ({"grid": []}, "empty"),
        ({"variance": (0.02, 0.1)}, "Did you mean 'variances'"),
        ({"solver": tp.ADISolver()}, "has no setting 'solver'"),
    ],
)
def test_a_study_refuses(arguments, message):
    with pytest.raises(tp.InputError, match=message):
        tp.convergence_study(*PROBLEM, **arguments)


def test_the_command_takes_a_quantity_and_a_norm(tmp_path, capsys):
    path = tmp_path / "case.toml"
    tp.save_case(path, *PROBLEM, solver=tp.ADISolver(grid=SMALL["grid"]))
    assert main(["converge", str(path), "--quantity=gamma", "--norm=max", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    study = tp.convergence_study(*PROBLEM, grid=SMALL["grid"], quantity="gamma", norm="max")
    assert (printed["quantity"], printed["norm"], printed["caveats"]) == ("gamma", "max", [])
    assert printed["orders"] == [None, *study.orders[1:]]
