"""Results as xarray Datasets that say where they came from."""

from typing import Any

from timerpde.problem import Problem


def import_xarray() -> Any:
    try:
        import xarray
    except ImportError as error:
        raise ImportError("to_xarray() needs xarray. Run: pip install xarray") from error
    return xarray


def origin(problem: Problem, solver: object) -> dict[str, str]:
    """The attributes `option`, `model`, `market` and `solver`, as text, which netCDF can store."""
    parts = problem._asdict() | ({} if solver is None else {"solver": solver})
    return {name: repr(part) for name, part in parts.items()}
