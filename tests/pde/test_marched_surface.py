"""A march's values are read through its axes' maps, whatever those are."""

import numpy as np
import pytest

from timerpde.pde.mesh.axes import GradedAxis, OriginAxis
from timerpde.pde.surface.marched import GridSolution


@pytest.mark.parametrize(("quantity", "order"), [("price", 0), ("delta", 1), ("gamma", 2)])
def test_the_spot_axis_need_not_be_uniform_in_the_log_spot(quantity, order):
    sinh = OriginAxis(0.5, 2.0, core=(0.5, 2.0), width=50.0)
    cubic, spots = np.polynomial.Polynomial([1, 2, -3e-2, 4e-4]), np.array([40.0, 100, 170])
    values = np.tile(cubic(sinh.nodes(100)), (1, 9, 1))
    solved = GridSolution((GradedAxis.over(1.0), sinh, sinh), values)
    found = solved(quantity, np.zeros(3), spots, spots)
    assert found == pytest.approx(cubic.deriv(order)(spots), rel=1e-7)
