"""The progress bar of every long computation."""

from typing import Any

from timerpde.errors import InputError

_PATIENCE = 1.0  # seconds before an unrequested bar appears


def check_progress(progress: object) -> None:
    if progress is not None and not isinstance(progress, bool):
        raise InputError(f"progress must be True, False or None (automatic), got {progress!r}.")


def progress_bar(total: int | None, description: str, progress: bool | None, unit: str) -> Any:
    """A tqdm bar: always shown (True), never (False), or once the work proves long (None)."""
    from tqdm import tqdm

    return tqdm(
        total=total,
        desc=description,
        unit=unit,
        leave=False,
        disable=progress is False,
        delay=0 if progress else _PATIENCE,
    )
