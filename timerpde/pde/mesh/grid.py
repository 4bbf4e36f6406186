"""How many intervals a march uses in each direction."""

from dataclasses import dataclass

from timerpde.base import checks, limits

_LEAST = {"spot": 8, "variance": 4, "steps": 2, "time": 2}


@dataclass(frozen=True)
class Grid:
    """Interval counts in log-spot and variance, and the number of `steps` to expiry.

    A timer's `steps` cross its budget and a vanilla's cross its life. A timer with a horizon
    or with curves also has calendar `time` steps, as many as `steps` unless given.
    """

    spot: int = 200
    variance: int = 100
    steps: int = 100
    time: int | None = None

    def __post_init__(self) -> None:
        remedy = "No march on more fits in memory. Use fewer intervals, or leave the grid to tol=."
        for name, given in self.counts().items():
            count = checks.count(name, given, _LEAST[name])
            checks.store(self, **{name: checks.at_most(name, count, limits.INTERVALS, remedy)})

    def counts(self) -> dict[str, int]:
        """The count in each direction that the grid has."""
        return {name: n for name, n in vars(self).items() if name != "time" or n is not None}

    def refined(self, factor: float = 2, direction: str | None = None) -> "Grid":
        """A grid with `factor` times the intervals, in every direction or in the one named."""
        factor = checks.between("factor", checks.positive("factor", factor), 0, limits.INTERVALS)
        counts = self.counts()
        for name in list(counts) if direction is None else [direction]:
            counts[name] = round(counts[checks.choice("direction", name, counts)] * factor)
        return Grid(**counts)

    def __str__(self) -> str:
        return " × ".join(map(str, self.counts().values()))
