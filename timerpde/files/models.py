"""A model alone, as the [model] table of a file."""

import os
from collections.abc import Callable
from typing import Any

from timerpde.base import checks
from timerpde.files.tables import Maker, build, opened
from timerpde.files.writing import write_file
from timerpde.problem import Model

_OTHER_TABLES = "option", "term_sheet", "market", "solver", "ladder"  # of cases and trades

#: What gives the model to use for a case or a trade, once told whether that has its own.
Replacement = Callable[[bool], Model]


def load_model(path: str | os.PathLike[str]) -> Model:
    """The model of a file that holds only that, or of a case or a trade."""
    with opened(path) as table:
        return build(_model, {k: v for k, v in table.items() if k not in _OTHER_TABLES}, "")


def save_model(path: str | os.PathLike[str], model: Model, *, title: str | None = None) -> None:
    """Write a file that holds only this model, which `load_model` gives back."""
    checks.instance("model", model, Model, "a model, such as Heston(...)")
    write_file(path, title, model=model)


def build_with(
    replacement: Replacement | None, maker: Maker, table: dict[str, Any], **readers: Maker
) -> Any:
    """`build` for a whole file. With a replacement, its [model] is not read, and may be absent."""
    if replacement is None:
        return build(maker, table, "", **readers)
    model = replacement("model" in table)
    return build(maker, table | {"model": model}, "", model=lambda *_: model, **readers)


def _model(model: Model, title: Any = "") -> Model:
    checks.instance("title", title, str, "text in quotes")
    return model
