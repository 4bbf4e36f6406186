"""What pyproject.toml cannot say: find the packages, and also ship grids/ inside them."""

from setuptools import find_packages, setup

setup(
    packages=[*find_packages(include=["timerpde*"]), "timerpde.grids"],
    package_dir={"timerpde": "timerpde", "timerpde.grids": "grids"},
)
