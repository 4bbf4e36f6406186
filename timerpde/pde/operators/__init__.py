"""The equation on a mesh, behind the seam in `operator.py`. It may import `kernels` and `mesh`."""
