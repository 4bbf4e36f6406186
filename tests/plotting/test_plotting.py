"""Pictures of plain arrays."""

import io
from types import SimpleNamespace
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest

from timerpde.cli.report import Report
from timerpde.plotting import Data, against_dates, lines


@pytest.mark.parametrize("size", [(6.4, 4.8), (4, 2)])
def test_the_legend_over_dates_covers_neither_line(size):
    dates, rising = np.datetime64("2024-01-02") + np.arange(30), np.linspace(1, 2, 30)
    figure, ax = plt.subplots(figsize=size, layout="constrained")
    against_dates(dates, Data("price", rising), Data("budget left", np.ones(30)), ax)
    figure.canvas.draw()
    bottom = figure.axes[1].get_legend().get_window_extent().y0
    assert [each.lines[0].get_window_extent().y1 < bottom for each in figure.axes] == [True, True]
    plt.close(figure)


@pytest.mark.parametrize("parse_math", [True, False])
def test_the_users_text_is_drawn_as_it_is_spelt(parse_math):
    names = ["$5_ to $6^", r"a\$b$", "bell\a", "lone\ud800"]
    picture = io.BytesIO()
    with plt.rc_context({"svg.fonttype": "none", "text.parse_math": parse_math}):
        curves = {name: np.arange(4.0) for name in names}
        ax = lines(Data("in $_$", np.array(names)), "price", curves, None)
        ax.figure.savefig(picture, format="svg")
    plt.close(ax.figure)
    drawn = list(ElementTree.fromstring(picture.getvalue()).itertext())
    for text in *names[:2], r"bell\x07", r"lone\ud800":
        assert drawn.count(text) == 2  # at a tick and in the legend
    assert "in $_$" in drawn


def test_a_title_with_control_characters_is_saved_as_svg(tmp_path):
    plottable = SimpleNamespace(plot=lambda: plt.subplots()[1])
    with plt.rc_context({"svg.fonttype": "none"}):
        Report("$1_ -- $2\x01\x1b", "", {}, lambda: plottable).save_plot(str(tmp_path / "a.svg"))
    assert r"$1_ -- $2\x01\x1b" in ElementTree.parse(tmp_path / "a.svg").getroot().itertext()
    Report("a --- \x01-->", "", {}, lambda: plottable).save_plot(str(tmp_path / "b.svg"))
    assert ElementTree.parse(tmp_path / "b.svg").getroot().tag.endswith("svg")
    plt.close("all")
