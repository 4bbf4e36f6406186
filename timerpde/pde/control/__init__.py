"""From a tolerance to grids, and to an estimate of the error. It may import `stepping`."""
