"""A model alone, as the [model] table of a file."""

import os
from typing import Any

from timerpde.base import checks
from timerpde.files.tables import build, opened
from timerpde.files.writing import write_file
from timerpde.problem import Model

_OTHER_TABLES = "option", "term_sheet", "market", "solver", "ladder"  # of cases and trades


def load_model(path: str | os.PathLike[str]) -> Model:
    """The model of a file that holds only that, or of a case or a trade."""
    with opened(path) as table:
        return build(_model, {k: v for k, v in table.items() if k not in _OTHER_TABLES}, "")


def save_model(path: str | os.PathLike[str], model: Model, *, title: str | None = None) -> None:
    """Write a file that holds only this model, which `load_model` gives back."""
    checks.instance("model", model, Model, "a model, such as Heston(...)")
    write_file(path, title, model=model)


def _model(model: Model, title: Any = "") -> Model:
    checks.instance("title", title, str, "text in quotes")
    return model
