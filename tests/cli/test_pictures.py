"""What `timerpde solve --plot` draws, which is the picture in the README."""

import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import timerpde as tp
from timerpde.cli import main

ROOT = Path(__file__).parents[2]
OPTION, MODEL, MARKET = tp.load_case("heston").problem
_BLOCK = 30  # pixels, over which other fonts and other versions of matplotlib average out


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


def blurred(path):
    pixels = plt.imread(path)[..., :3]
    rows, columns = np.array(pixels.shape[:2]) // _BLOCK
    blocks = pixels[: rows * _BLOCK, : columns * _BLOCK].reshape(rows, _BLOCK, columns, _BLOCK, 3)
    return blocks.mean(axis=(1, 3))


def test_the_readmes_command_draws_the_readmes_picture(tmp_path, monkeypatch):
    readme = (ROOT / "README.md").read_text("utf-8")
    arguments = shlex.split(re.search(r"timerpde (solve .*--plot \S+)", readme)[1])
    shown = blurred(ROOT / re.search(r'<img src="(.*?)"', readme)[1])
    monkeypatch.chdir(tmp_path)
    assert main(arguments) == 0
    assert np.abs(blurred(arguments[-1]) - shown).mean() < 0.02
    assert main([*arguments, "--quantity=price"]) == 0
    assert np.abs(blurred(arguments[-1]) - shown).mean() > 0.1


@pytest.mark.parametrize(
    ("option", "flags", "across", "drawn"),
    [
        (OPTION, ["--quantity=gamma"], "accrued", "gamma"),
        (tp.TimerOption(tp.Call(100), 0.04, barrier=tp.Barrier(80)), [], "accrued", "price"),
        (tp.VanillaOption(tp.Put(100), 1), [], "variance", "value less Black–Scholes"),
        (tp.TimerOption(tp.Call(100), 0.04, accrued=0.04), [], "variance", "price"),
    ],
)
def test_the_picture_suits_the_contract(option, flags, across, drawn, tmp_path):
    tp.save_case(case := tmp_path / "case.toml", option, MODEL, MARKET)
    assert main(["solve", str(case), "--tol=1e-3", "--plot", str(tmp_path / "a.png"), *flags]) == 0
    ax, bar = plt.gcf().axes
    assert ax.get_ylabel().startswith(across) and bar.get_ylabel().startswith(drawn)


def test_a_quantity_without_a_plot_is_refused(capsys):
    assert main(["solve", "heston", "--quantity=gamma"]) == 2
    assert "Give --plot FILE too" in capsys.readouterr().err
