"""`--model FILE`: a fitted model in place of that of a case or a trade."""

import argparse

from timerpde.base.errors import warn
from timerpde.cli.report import say
from timerpde.files.models import Replacement, load_model
from timerpde.problem import LocalSurface, Model


def flagged_model(arguments: argparse.Namespace) -> Replacement | None:
    if arguments.model is None:
        return None
    model = load_model(arguments.model)

    def replacement(has_own: bool) -> Model:
        if has_own:
            say(f"note: the model of {arguments.model} replaces that of {arguments.file}.")
        return model

    return replacement


def check_spot(arguments: argparse.Namespace, model: Model, spot: float) -> None:
    """A fitted table stays at its own spots, and is flat beyond them."""
    table = getattr(model, "leverage", None) or getattr(model, "volatility", None)
    if arguments.model is None or not isinstance(table, LocalSurface):
        return
    spots = table.row_spots(0)
    if len(spots) > 1 and not spots[0] <= spot <= spots[-1]:
        warn(
            f"the spot is {spot:g}, but the table in {arguments.model} starts with spots from "
            f"{spots[0]:g} to {spots[-1]:g}, and is flat beyond them. Calibrate again to quotes "
            "of this underlying, around this spot."
        )
