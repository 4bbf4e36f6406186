"""Pictures of plain arrays. Each function takes matplotlib axes, or makes them, and returns them.

Results import this folder only when they are asked to plot, since it loads matplotlib.
"""

from timerpde.plotting.axes import Data, Landmarks, labelled, side_by_side
from timerpde.plotting.cells import heat_map
from timerpde.plotting.curves import TableRow, against_dates, errors, lines, table_rows
from timerpde.plotting.expiry import mark_horizon, probabilities
from timerpde.plotting.mesh import mesh, spot_mesh
from timerpde.plotting.surfaces import surface
from timerpde.plotting.text import literal

__all__ = [
    "Data",
    "Landmarks",
    "TableRow",
    "against_dates",
    "errors",
    "heat_map",
    "labelled",
    "lines",
    "literal",
    "mark_horizon",
    "mesh",
    "probabilities",
    "side_by_side",
    "spot_mesh",
    "surface",
    "table_rows",
]
