"""The compiled loops of the jump term, each against a naive twin."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import timerpde as tp
from timerpde.pde.jumps.convolution import Convolution
from timerpde.pde.jumps.levels import LevelJumps
from timerpde.pde.kernels.convolution import (
    Padding,
    Trend,
    add_values,
    sum_levels,
    to_spectra,
)
from timerpde.pde.kernels.fourier import BLOCK, fast_size, transform, unit_roots
from timerpde.pde.kernels.jump_weights import (
    Points,
    kernel_spectra,
    level_weights,
    move_small_jumps,
)
from timerpde.pde.kernels.stencil import EXPLICIT, SPOT
from timerpde.pde.mesh.axes import GradedAxis, SpotAxis
from timerpde.pde.mesh.subproblems import Subproblem
from timerpde.pde.operators.diffusion import Diffusion

from marching import HESTON, MARKET, march_of


def test_fast_size_is_the_next_product_of_twos_and_threes():
    products = [2**a * 3**b for a in range(11) for b in range(7)]
    for least in range(1, 700):
        assert fast_size(least) == min(each for each in products if each >= least)


@pytest.mark.parametrize("size", [2, 3, 4, 6, 8, 27, 96, 162, 256])
def test_transform(size):
    x = np.random.default_rng(size).normal(size=(size, BLOCK))
    expected = np.fft.fft([1, 1j] @ x.reshape(size, 2, -1), axis=0)
    found = transform(x, np.empty_like(x), unit_roots(size))
    assert_allclose([1, 1j] @ found.reshape(size, 2, -1), expected, atol=1e-12)


@pytest.mark.parametrize(("rows", "size"), [(1, 24), (8, 27), (21, 32)])
@pytest.mark.parametrize("floor", [False, True])
def test_a_sum_over_levels_equals_direct_convolutions(rows, size, floor):
    rng, n, below, outside = np.random.default_rng(rows), 14, 4, 0.7
    f, rates = rng.normal(size=(3, rows, n)), rng.normal(size=(rows, 3))
    rates[:, 0] = 0
    down, up, ended = (rng.normal(size=count) for count in (below, size - n - below, n))
    taps, damping, scale = rng.normal(size=(2, size)), 1 + rng.random(size), rng.random(n)

    padded = np.concatenate([np.empty((3, rows, below)), f, np.empty((3, rows, up.size))], axis=2)
    padded[..., :below] = f[..., :1] + down[::-1] * (f[..., 1:2] - f[..., :1])
    padded[..., below + n :] = f[..., -1:] + up * (f[..., -2:-1] - f[..., -1:])
    end, past = (below, slice(below)) if floor else (below + n - 1, slice(below + n, None))
    padded[..., end], padded[..., past] = (padded[..., end] + outside) / 2, outside
    padded *= damping
    landed = sum(taps[m, i] * np.roll(padded[m + 1], i, 1) for m, i in np.ndindex(taps.shape))
    change = np.pad(scale * landed[:, below : below + n] + ended, [(1, 1), (0, 0)])
    expected = 1 + sum(rates[:, [k]] * change[k : k + rows] for k in range(3))

    spectra, out = np.empty((size, -(-rows // BLOCK), 3, BLOCK)), np.ones_like(f[:1])
    padding = Padding(down, up, (floor, not floor), damping, scale / size, unit_roots(size))
    to_spectra(f, Trend(), padding, outside, 0, 3, spectra)
    sum_levels(np.fft.rfft(taps)[..., None].view(float), spectra, 1, spectra)
    add_values(spectra, 0, 1, padding, ended, rates, True, out)
    assert_allclose(out[0], expected, atol=1e-11)
    add_values(spectra, 0, 1, padding, ended, rates, False, out)
    assert_allclose(out[0], expected - 1, atol=1e-11)


def dated(levels, rows, intervals, size):
    subproblem = Subproblem(tp.Call(1), SpotAxis(-1.0, 1.0), intervals, False)
    convolution = Convolution(tp.CoxJumps(1, size).law, subproblem, reach=0.2)
    budgets = GradedAxis.over(0.04).nodes(levels - 1)
    f = np.random.default_rng(levels).normal(size=(levels, rows, intervals + 1))
    return convolution, budgets, f, np.tile([0.0, 1.0, 0.0], (rows, 1))


@pytest.mark.parametrize("levels", [2, 8, 11, 21])
@pytest.mark.parametrize("size", [tp.NormalJump(-0.1, 0.1), tp.NormalJump(0.01, 0.01)])
def test_mixing_all_levels_equals_summing_for_each(levels, size):
    convolution, budgets, f, rates = dated(levels, 9, 20 + levels, size)
    found, expected = np.zeros_like(f), -f
    jumps, padding = LevelJumps(convolution, budgets, 9, 1), convolution.padding
    jumps.add(jumps.term(rates, 0.0, False, 0), f, Trend(), True, found)
    spectra, landed = convolution.empty_spectra(levels, 9), convolution.empty_spectra(1, 9)
    to_spectra(f, Trend(), padding, 0.0, 0, levels, spectra)
    for m in range(levels):
        weights = level_weights(budgets[: m + 1], convolution.sizes**2)
        sum_levels(kernel_spectra(weights, convolution.points, padding.roots), spectra, 0, landed)
        add_values(landed, 0, 1, padding, 0 * f[0, 0], rates, True, expected[m : m + 1])
    assert_allclose(found, expected, atol=1e-12)


def test_the_weights_of_the_levels_are_exact_on_a_parabola():
    u, spent = np.linspace(0, 1, 7) ** 2, np.array([0, 0.01, 0.3, 0.75, 0.99, 2])
    weights = level_weights(u, spent)
    assert_allclose((u - 2) ** 2 @ weights, (np.maximum(1 - spent, 0) - 2) ** 2)
    assert np.flatnonzero(weights[:, 2]).tolist() == [4, 5, 6]


def test_threads_do_not_change_the_jump_term():
    convolution, budgets, f, rates = dated(33, 41, 240, tp.NormalJump(-0.1, 0.1))
    outs = np.zeros((3, *f.shape))
    for threads, out in enumerate(outs, 1):
        jumps = LevelJumps(convolution, budgets, 41, threads)
        jumps.add(jumps.term(rates, 0.0, True, 1), f, Trend(), True, out)
        assert_array_equal(out, outs[0])
    assert outs[0, 1:].all()


def test_kernel_spectra():
    rng, offsets = np.random.default_rng(0), np.arange(-3, 4)
    weights, taps = rng.normal(size=(6, 5)) * (rng.random((6, 5)) < 0.6), rng.normal(size=(5, 7))
    nearest, drifts, mismatch = rng.integers(-5, 5, 5), rng.normal(size=5), rng.normal(size=7)
    shift = np.exp(2j * np.pi * np.arange(14) / 27)[:, None, None]  # what reading f[i + 1] does
    each = (taps * shift ** (nearest[:, None] + offsets)).sum(axis=2)
    each += drifts * (mismatch * shift**offsets).sum(axis=2)
    found = kernel_spectra(weights, Points(taps, nearest, drifts, mismatch), unit_roots(27))
    assert_allclose(found @ [1, 1j], weights @ each.T, atol=1e-12)


def test_move_small_jumps():
    rng, within, parts = np.random.default_rng(1), np.array([0, 0.3, 1]), np.ones((4, 3, 3, 3))
    drift, spread, rates = rng.normal(size=(3, 3, 3))
    move_small_jumps(within, drift, spread, 0.8, rates, parts)
    moved = rates[:, :, None] * (within ** (1 / 1.6) @ spread + (1 - (1 - within) / 1.6) @ drift)
    assert_allclose(parts[[EXPLICIT, SPOT]], [1 - moved, 1 + moved])


def test_a_trend_is_extrapolated_on_the_way_into_the_spectra():
    convolution, _, f, _ = dated(4, 5, 21, tp.NormalJump(-0.1, 0.1))
    before = np.random.default_rng(2).normal(size=f.shape)
    middle = np.array([f[0], *(f + 0.7 * (f - before))[1:]])
    found, expected = convolution.empty_spectra(4, 5), convolution.empty_spectra(4, 5)
    to_spectra(f, Trend(before, 0.7, 1), convolution.padding, 0.0, 0, 4, found)
    to_spectra(middle, Trend(), convolution.padding, 0.0, 0, 4, expected)
    assert_allclose(found, expected, atol=1e-12)
    assert_array_equal(before, f)


RARE, FREQUENT = (tp.PoissonJumps(rate, tp.NormalJump(-0.05, 0.08)) for rate in (0.5, 9))
TIMER = tp.TimerOption(tp.Put(100), 0.04)
DATED = replace(TIMER, horizon=1)


@pytest.mark.parametrize("scheme", ["modified-craig-sneyd", "hundsdorfer-verwer"])
@pytest.mark.parametrize(
    ("option", "jumps"),
    [
        (TIMER, FREQUENT),
        (replace(TIMER, exercise="american"), RARE),
        (DATED, RARE),
        (replace(DATED, fixings=40, barrier=tp.Barrier(70, rebate=2)), RARE),
        (DATED, FREQUENT),
        (replace(DATED, exercise="american"), RARE),
    ],
)
def test_steps_with_jumps_in_one_call_are_those_taken_one_by_one(
    monkeypatch, option, jumps, scheme
):
    market = tp.Market(100, tp.Piecewise([0.5, 1], [0.01, 0.04])) if option.horizon else MARKET
    grid = tp.Grid(24, 8, 6, 12 if option.horizon else None)

    def marched():
        march = march_of(option, replace(HESTON, jumps=jumps), market, grid, scheme)
        ((_, solution),) = march.run().terms
        return solution.values

    in_one_call = marched()
    monkeypatch.setattr(Diffusion, "compiled", None)
    assert_allclose(in_one_call, marched(), atol=1e-11)
