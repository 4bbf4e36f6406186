"""Each layer of the transform solver against something simpler."""

import numpy as np
import pytest
import scipy

import timerpde as tp
from timerpde.base.elements import DEGREE, Elements, resolvent
from timerpde.problem import Problem
from timerpde.reference.transform import dates
from timerpde.reference.transform.bessel import log_bessel
from timerpde.reference.transform.heston import HestonJoint
from timerpde.reference.transform.joint import Dates
from timerpde.reference.transform.jumps import jump_transform
from timerpde.reference.transform.laplace import Inversion
from timerpde.reference.transform.panels import Panel, fourier_integral, nodes_between


def test_bessel_of_real_order_matches_scipy():
    order, x = np.array([0, 0.3, 4, 25, 31, 60])[:, None], np.geomspace(1e-2, 1e6, 60)
    ours = log_bessel(order + 0j, np.log(x)).real
    np.testing.assert_allclose(ours, np.log(scipy.special.ive(order, x)), rtol=1e-14, atol=1e-12)


def test_bessel_of_complex_order_obeys_the_recurrence():
    """I_{ν−1} − I_{ν+1} = (2ν/x) I_ν, on both sides of the change of method."""
    order = 1 + np.geomspace(1, 200, 40)[:, None] * np.exp(0.75j)
    x = np.geomspace(0.1, 300, 50)
    below, at, above = (log_bessel(order + step, np.log(x)) for step in (-1, 0, 1))
    np.testing.assert_allclose(np.exp(below - at) - np.exp(above - at), 2 * order / x, rtol=1e-10)


@pytest.mark.parametrize("seed", range(20))
def test_hestons_closed_form_stays_on_the_branch_of_its_riccati_equation(seed):
    random = np.random.default_rng(seed)
    kappa, eta, time, period = random.uniform(0, [1, 3, 5, 1])
    rho = random.choice([-1, 0.9, 1])
    z = random.choice([0, 0.5, 1]) + 1j * random.choice([0, random.uniform(0, 20)])
    z = z.real if z.real == 1 else z
    p = 3 + 1j * np.linspace(-300, 300, 21)
    model = tp.Heston(0.01, kappa, 0.02, eta, rho)
    joint = HestonJoint(Problem(tp.TimerOption(tp.Cash(), 1), model, tp.Market(1)))

    def slope(_, state, m):
        d = state[: p.size]
        return np.append(eta**2 / 2 * d**2 - (kappa - rho * eta * z) * d - m, d)

    state = np.zeros(2 * p.size, complex)
    for span, m in (period, (z - z * z) / 2), (time, p + (z - z * z) / 2):
        path = scipy.integrate.solve_ivp(slope, (0, span), state, "DOP853", args=[m], rtol=1e-11)
        state = path.y[:, -1]
    rule = Dates(np.array([time]), np.ones(1), np.array([period]))
    ours = joint.total(joint.rates(np.array([z], complex), p), rule, 0)[0]
    exact = np.exp(0.01 * state[: p.size] + 0.02 * kappa * state[p.size :])
    np.testing.assert_allclose(ours, exact, rtol=1e-6)


def test_inversion_follows_a_fast_oscillation_and_bounds_its_error():
    class Wave(Inversion):
        def transform(self, points, p, level):
            return 1 / (p - 1j * points[:, None])

        def cost(self, level):
            return 1

    frequencies = np.linspace(0, 400, 41)
    values, errors = Wave(2.0, 1e-10)(frequencies, 1e-10)
    assert (np.abs(values - np.exp(2j * frequencies)) <= errors).all()
    assert errors.max() < 1e-9


def test_a_panel_finds_its_wave_and_integrates_against_any_other():
    rate, k = -0.5 + 20j, np.array([-1e4, -20, 0, 3, 500])
    panel = Panel(1, 4, np.exp(rate * nodes_between(1, 4))).tuned()
    exact = (np.exp(4 * (rate + 1j * k)) - np.exp(rate + 1j * k)) / (rate + 1j * k)
    np.testing.assert_allclose(fourier_integral([panel], k), exact, rtol=1e-10)


def test_the_sum_over_many_fixings_needs_few_dates():
    fixings = np.append(np.linspace(0, 1, 5001)[1:], [1.1, 1.5, 3])
    starts, rule = np.append(0, fixings[:-1]), dates.timerlets(fixings, 3, 0.1, 40)

    def term(time, period):
        return np.exp(-3 * time) * np.cos(time + period)

    exact = (term(starts, fixings - starts) - term(starts, 0)).sum()
    assert rule.weights @ term(rule.times, rule.periods) == pytest.approx(exact, abs=1e-11)
    assert rule.times.size < 200


def test_a_density_with_a_pole_has_its_known_moments():
    law = tp.CoxJumps(1, scipy.stats.gamma(0.7, -0.05, 0.03)).law
    z = 0.5 + 1j * np.array([0, 3, 100, 5000])
    exact = np.exp(-0.05 * z) * (1 - 0.03 * z) ** -0.7
    np.testing.assert_allclose(jump_transform(law).moment(z), exact, rtol=0, atol=1e-10)


def test_the_resolvent_matches_a_dense_solve():
    mesh = Elements.between(np.array([0, 0.3, 1, 1.5]))
    band, size = mesh.second + (2 + 1j) * mesh.first, mesh.nodes.size
    rows = np.arange(size)[:, None]
    padded = np.zeros((size, size + 2 * DEGREE), complex)
    padded[rows, rows + np.arange(2 * DEGREE + 1)] = band
    dense, potential = padded[:, DEGREE:-DEGREE], (3 + 40j) * (1 + mesh.nodes)

    wave = np.exp(mesh.nodes)
    np.testing.assert_allclose((dense @ wave)[1:-1], (3 + 1j) * wave[1:-1], rtol=1e-9)
    exact = np.linalg.solve(np.diag(potential) - dense, np.ones(size))
    assert resolvent(band, potential[None], 7).item() == pytest.approx(exact[7], rel=1e-10)
