"""Pictures of plain arrays."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

from timerpde.plotting import Data, against_dates


@pytest.mark.parametrize("size", [(6.4, 4.8), (4, 2)])
def test_the_legend_over_dates_covers_neither_line(size):
    dates, rising = np.datetime64("2024-01-02") + np.arange(30), np.linspace(1, 2, 30)
    figure, ax = plt.subplots(figsize=size, layout="constrained")
    against_dates(dates, Data("price", rising), Data("budget left", np.ones(30)), ax)
    figure.canvas.draw()
    bottom = figure.axes[1].get_legend().get_window_extent().y0
    assert [each.lines[0].get_window_extent().y1 < bottom for each in figure.axes] == [True, True]
    plt.close(figure)
