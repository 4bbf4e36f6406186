"""What the commands share: the solver that their flags ask for, and how they show a result."""

import argparse
import io
import json
import math
import os
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from timerpde.base.errors import InputError
from timerpde.solvers import SOLVERS, lacking
from timerpde.studies.books.batch import NUMBERS

_FLAGS = "tol", "scheme", "paths", "seed"  # those that are settings of a solver


class Report(NamedTuple):
    """A command's outcome: for people, for programs, and a way to something that has `plot()`."""

    title: str
    text: str
    data: dict[str, Any]
    plottable: Callable[[], Any]
    plot_arguments: Mapping[str, Any] = {}

    def show(self, as_json: bool) -> None:
        if as_json:
            text = json.dumps(_plain({"title": self.title} | self.data), indent=2)
        else:
            text = f"{self.title}\n{self.text}".lstrip("\n")
        encoding = sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)

    def save_plot(self, name: str) -> None:
        """The file is written only once the picture is whole, so a failure spoils no older one."""
        import matplotlib

        matplotlib.use("agg")
        from timerpde.plotting import literal

        path, picture = Path(os.path.expanduser(name)), io.BytesIO()
        kind = path.suffix[1:].lower() or "png"
        if fault := _plot_fault(name, kind):  # said before the work that a picture may take
            raise InputError(f"cannot save the plot as {name!r}: {fault}")
        ax = self.plottable().plot(**self.plot_arguments)
        titles = literal(self.title), ax.get_title()  # the plot's own says what it holds fixed
        ax.set_title("\n".join(filter(None, titles)), fontsize="medium")
        try:
            ax.figure.savefig(picture, dpi=150, format=kind)
        except Exception as error:  # each format's writer has its own, as when TeX is missing
            reason = str(error).strip().partition("\n")[0].rstrip(".:")
            raise InputError(
                f"cannot save the plot as {name!r}: matplotlib cannot write {kind} here: {reason}. "
                "Use .png, .pdf or .svg."
            ) from error
        try:
            path.write_bytes(picture.getvalue())
        except (OSError, ValueError) as error:
            raise InputError(f"cannot save the plot as {name!r}: {error}") from error


def file_fault(name: str, example: str) -> str | None:
    """Why no file of this name can be written, if that is plain beforehand."""
    path = Path(os.path.expanduser(name))
    if not os.path.basename(name) or os.path.isdir(path):
        return f"that is not a file's name. Give one, such as {example}."
    if not os.path.isdir(path.parent):
        return "there is no such folder."
    return None


def _plot_fault(name: str, kind: str) -> str | None:
    from matplotlib.backend_bases import FigureCanvasBase

    if fault := file_fault(name, "plot.png"):
        return fault
    if kind not in (kinds := FigureCanvasBase.get_supported_filetypes()):
        return f"its ending must be one of {', '.join(kinds)}."
    return None


def flagged_solver(solver: Any, arguments: argparse.Namespace) -> Any:
    """A file's solver, as the flags change it."""
    kind = SOLVERS.get(arguments.solver, type(solver))
    flags = {name: value for name in _FLAGS if (value := vars(arguments).get(name)) is not None}
    if refused := lacking(kind, flags):
        raise not_for(kind, refused[0])
    defaults = vars(type(solver)())
    settings = {name: value for name, value in vars(solver).items() if value != defaults[name]}
    if "tol" in flags:
        settings.pop("grid", None)
    for name in lacking(kind, settings):
        say(f"note: {kind.__name__} has no {name}, so the case's is not used.")
        del settings[name]
    return kind(**settings | flags)


def not_for(kind: type, flag: str) -> InputError:
    return InputError(
        f"--{flag} does not apply to {kind.__name__}. Leave it out, or choose another --solver."
    )


def solver_name(solver: Any) -> str:
    return next(name for name, kind in SOLVERS.items() if isinstance(solver, kind))


def numbers_of(result: Any) -> dict[str, float]:
    """The price, the error, and those Greeks that a result has."""
    return {name: getattr(result, name) for name in NUMBERS if hasattr(result, name)}


def aligned(values: Mapping[str, Any], width: int = 13) -> str:
    """One name and value a line, with room for a minus sign."""

    def text(name: str, value: Any) -> str:
        if not isinstance(value, float):
            return f" {value}"
        return f"{value: {'.1e' if name.endswith('error') else '.6f'}}"

    return "\n".join(f"{n:<{width}}{text(n, v)}" for n, v in values.items())


def say(message: str) -> None:
    print(f"timerpde: {message}", file=sys.stderr)


def _plain(data: Any) -> Any:
    """JSON has no NaN or infinity, so null stands for them."""
    if isinstance(data, dict):
        return {key: _plain(value) for key, value in data.items()}
    if isinstance(data, list):
        return [_plain(value) for value in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data
