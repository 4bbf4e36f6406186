"""Redraw the manual's pictures: `python -m benchmarks.pictures [name ...]`.

The README's is drawn by the README's command, and those of the gallery and of the models by their
page's own code, so that the two cannot drift apart.
"""

import re
import shlex
import sys
from contextlib import chdir
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from arch.data import sp500

import timerpde as tp
from benchmarks import ROOT
from timerpde.cli import main

_DOCS = ROOT / "docs"
_PICTURE_AND_CODE = re.compile(r"\(images/(\w+)\.png\).*?```python\n(.*?)```", re.DOTALL)
_CODE = re.compile(r"```python\n(.*?)```", re.DOTALL)
_COMMAND = re.compile(r"timerpde (solve .*--plot \S+)")
_STYLE = {"figure.figsize": (6.4, 4.2), "savefig.dpi": 130}


def pictures(names=()):
    """Redraw those that are named, or all."""
    gallery, scope = _PICTURE_AND_CODE.findall((_DOCS / "plots.md").read_text("utf-8")), {}
    if unknown := set(names) - {name for name, _ in gallery} - {"marks", "leverage"}:
        sys.exit(f"there is no picture called {min(unknown)}.")
    with plt.rc_context(_STYLE):
        for name, code in gallery:
            exec(code, scope)  # later blocks need the names of earlier ones
            if name != "surface" and (name in names or not names):
                plt.savefig(_DOCS / "images" / f"{name}.png")
            plt.close("all")
        if "leverage" in names or not names:
            exec("\n".join(_CODE.findall((_DOCS / "models.md").read_text("utf-8"))), {})
            plt.savefig(_DOCS / "images" / "leverage.png")
        if "marks" in names or not names:
            _marks().plot().figure.savefig(_DOCS / "images" / "marks.png")
    if "surface" in names or not names:
        _run_the_readmes_command()


def _run_the_readmes_command():
    command = _COMMAND.search((ROOT / "README.md").read_text("utf-8"))[1]
    with chdir(_DOCS / "images"):
        if status := main(shlex.split(command)):
            sys.exit(status)


def _marks():
    """A timer call on the S&P 500 through 2008, with v0 as it was recently realized."""
    closes, start, end = sp500.load()["Close"], "2008-01-02", "2009-01-02"
    holidays = pd.bdate_range(start, end).difference(closes.index)
    sheet = tp.TermSheet(tp.Call(1450), budget=0.0625, start=start, end=end, holidays=holidays)
    recent = 252 * (np.log(closes).diff() ** 2).ewm(halflife=10).mean()
    model, market = tp.Heston(0.05, 2, 0.06, 0.6, -0.7), tp.Market(closes[start], 0.03, 0.02)
    return sheet.marks(closes, lambda day: replace(model, v0=recent[day]), market, tol=1e-4)


if __name__ == "__main__":
    pictures(sys.argv[1:])
