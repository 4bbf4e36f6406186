"""When a timer will end: the law of its expiry τ, in years from today."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from timerpde.base import checks
from timerpde.base.arrays import Array, unwrap
from timerpde.base.errors import UnsupportedError, warn
from timerpde.base.table import html_row
from timerpde.problem import SABR, Heston, Market, Model, Problem, ThreeHalves, TimerOption
from timerpde.problem.models import LeveragedModel, follows
from timerpde.reference.transform import deterministic
from timerpde.reference.transform.clock import Survival, joint_density
from timerpde.reference.transform.panels import WEIGHTS, nodes_between
from timerpde.reference.transform.solver import joint_transform
from timerpde.solving.support import supports
from timerpde.spectral.solver import SpectralSolver
from timerpde.spectral.survival import outlived

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TOL, _USELESS = 1e-6, 1e-2  # errors in a probability
_TOO_CERTAIN = "the variance is too nearly deterministic. Raise its vol, or set that to zero."
_TOO_SHARP = "the sum of squared returns has too sharp a density near the budget. Raise tol."
_MAX_FELLER = 400  # beyond it the Bessel function in Heston's joint density underflows
_HALVINGS = 64  # bring a quantile down to rounding
_DENSITY_SLACK = 100  # a density may be so much looser than a probability
_UNSEEN, _PLOTTED = 0.005, 500  # a probability too small to draw, and points for a smooth line


def expiry_distribution(
    option: TimerOption, model: Model, market: Market | None = None, *, tol: float = _TOL
) -> "ExpiryDistribution":
    """The risk-neutral law of the date on which a timer ends, in the manner of scipy.stats.

    Only squared returns depend on the `market`: on its carry, and on its spot's move since the
    last fixing. Without one there is no carry and no such move. `tol` is the error allowed in a
    probability, and a law that misses it comes with a warning.
    """
    return ExpiryDistribution(option, model, market, tol=tol)


class ExpiryDistribution:
    """The law of a timer's expiry: a density, and point masses on its horizon or its fixings.

    `atoms` holds the dates that have a probability of their own, and those probabilities. `pdf`
    leaves them out, and every other method counts them. `error` estimates the error of `cdf`.
    """

    _tol = _TOL  # an older pickle has none

    def __init__(
        self, option: TimerOption, model: Model, market: Market | None = None, *, tol: float = _TOL
    ) -> None:
        checks.instance("option", option, TimerOption, "a TimerOption")
        checks.instance("model", model, Model, "a model, such as Heston(...)")
        checks.instance("market", market, Market | None, "a Market, or None")
        self._tol = checks.positive("tol", tol, "It is the error allowed in a probability.")
        if obstacle := _obstacle(option, model, market):
            raise UnsupportedError(f"expiry_distribution does not cover {obstacle}.")
        self.option, self.model = option, model
        if _squares_returns(option):
            self._from_squared_returns(market or Market(option.last_fixing or 1))
        else:
            self._from_integrated_variance()

    def _from_squared_returns(self, market: Market) -> None:
        self._problem = Problem.checked(self.option, self.model, market)
        chances, self.error = outlived(self.option, self.model, market, self._tol)
        _judge(self.error, self._tol, _TOO_SHARP)
        self._discrete = True
        self.atoms = np.array(self.option.fixing_times), _masses_of(chances[:-1])

    def _from_integrated_variance(self) -> None:
        option = self.option
        self._problem = Problem.checked(option, self.model, Market(1))
        self._survival = _survival(self._problem, option)
        self._end = float(self._survival.edges[-1])
        self.error = self._survival.error
        _judge(self.error, self._tol, _TOO_CERTAIN)

        # Fixings hold the contract until the first of them after the budget is spent.
        dates = np.array(() if option.expired else option.fixing_times)
        self._discrete = bool(dates.size) or not self.error
        if dates.size:
            dates = dates[: 1 + np.searchsorted(dates, self._end * (1 - deterministic.PRECISION))]
        elif self._discrete or self._end == option.horizon:
            dates = np.array([self._end])
        if self._discrete:
            self.atoms = dates, _masses_of(self._survival(dates[:-1]))
        else:
            self.atoms = dates, self._survival(dates).clip(0, 1)

    def sf(self, time: ArrayLike) -> Any:
        """P(τ > time)."""
        times, (dates, masses) = _times(time), self.atoms
        if self._discrete:
            later = np.append(np.cumsum(masses[::-1])[::-1], 0)
            return unwrap(later[np.searchsorted(dates, times, side="right")].clip(0, 1))
        chance = np.where(times <= 0, 1, self._survival(times).clip(0, 1))
        return unwrap(np.where(times >= self._end, 0, chance))

    def cdf(self, time: ArrayLike) -> Any:
        """P(τ ≤ time)."""
        return 1 - self.sf(time)

    def pdf(self, time: ArrayLike) -> Any:
        """The density of τ per year, without the atoms."""
        times = _times(time)
        if self._discrete:
            return unwrap(np.zeros_like(times))
        density = np.maximum(-self._survival(times, derivative=1), 0)
        return unwrap(np.where((times >= 0) & (times < self._end), density, 0))

    def ppf(self, probability: ArrayLike) -> Any:
        """The earliest time by which the contract has ended with this probability."""
        levels = checks.real_array("probability", probability)
        if ((levels < 0) | (levels > 1)).any():
            raise checks.refuse("probability", "between 0 and 1", probability)
        if self._discrete:
            dates, masses = self.atoms
            return unwrap(dates[np.searchsorted(np.cumsum(masses[:-1]), levels)])
        low, high = np.zeros_like(levels), np.full_like(levels, self._end)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            early = self.cdf(middle) < levels
            low, high = np.where(early, middle, low), np.where(early, high, middle)
        last = self.option.horizon or np.inf
        return unwrap(np.select([levels == 0, levels == 1], [0, last], high))

    def mean(self) -> float:
        """The mean of τ, in years."""
        times, masses = self._masses()
        return float(masses @ times)

    def var(self) -> float:
        """The variance of τ."""
        times, masses = self._masses()
        return max(float(masses @ (times - self.mean()) ** 2), 0.0)

    def std(self) -> float:
        """The standard deviation of τ, in years."""
        return self.var() ** 0.5

    def joint_pdf(self, time: ArrayLike, variance: ArrayLike) -> Any:
        """The density of τ and the variance then, of Liang, Lemmens and Tempere (2011).

        The arguments broadcast. Like `pdf`, it leaves out the atom on a horizon.
        """
        model = self.model
        if self._discrete or self._problem.jumps or not follows(model, Heston, ThreeHalves):
            raise UnsupportedError(
                "joint_pdf needs a live timer without fixings, under Heston or ThreeHalves with a "
                "random variance and no jumps. Use cdf for the law of the expiry alone."
            )
        joint = joint_transform(self._problem)
        if isinstance(model, Heston) and 2 * joint.pull > _MAX_FELLER * joint.eta**2:
            raise UnsupportedError(
                f"joint_pdf needs 2*kappa*theta/eta**2 of at most {_MAX_FELLER}. Raise eta."
            )
        times, variances = checks.broadcast(
            time=_times(time), variance=checks.real_array("variance", variance)
        )
        inside, density = (times > 0) & (times < self._end) & (variances > 0), np.zeros(times.shape)
        if inside.any():
            points = np.column_stack([times[inside], variances[inside]])
            density[inside], error = joint_density(joint, self.option.remaining, points)
            _judge(error / _DENSITY_SLACK, self._tol, _TOO_CERTAIN)
        return unwrap(density)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """The density, or the probability of each fixing, with that of the horizon beside it."""
        from timerpde import plotting

        (dates, masses), horizon = self.atoms, self.option.horizon
        if self._discrete:
            return plotting.probabilities(dates, masses, horizon, ax)
        times = np.linspace(0, self.ppf(1 - _UNSEEN), _PLOTTED, endpoint=False)
        ax = plotting.lines(plotting.Data("expiry", times), "density", {"": self.pdf(times)}, ax)
        if masses.sum() > _UNSEEN:
            plotting.mark_horizon(ax, dates[0], masses[0], ax.lines[-1].get_color())
        ax.set_ylim(bottom=0)
        return ax

    def __repr__(self) -> str:
        text = ", ".join(f"{name}={value:.6g}" for name, value in self._summary().items())
        return f"ExpiryDistribution({text})"

    def _repr_html_(self) -> str:
        return html_row(self._summary() | {"error": self.error})

    def _summary(self) -> dict[str, float]:
        summary = {"mean": self.mean(), "std": self.std()}
        if self.option.horizon is not None:
            dates, masses = self.atoms
            summary["at_horizon"] = float(masses[dates == self.option.horizon].sum())
        return summary

    def _masses(self) -> tuple[Array, Array]:
        """The whole law as point masses, with a Gauss rule in place of the density."""
        if self._discrete:
            return self.atoms
        edges = self._survival.edges[:, None]
        times = nodes_between(edges[:-1], edges[1:])
        masses = -self._survival(times, derivative=1) * np.diff(edges, axis=0) / 2 * WEIGHTS
        return np.append(times, self.atoms[0]), np.append(masses, self.atoms[1])


def _squares_returns(option: TimerOption) -> bool:
    return option.realized == "squared_returns" and not option.expired


def _masses_of(outlived: Array) -> Array:
    """The chance of ending on each date, from that of outliving each but the last."""
    alive = np.minimum.accumulate(np.append(1, outlived.clip(0, 1)))
    return alive - np.append(alive[1:], 0)


def _obstacle(option: TimerOption, model: Model, market: Market | None) -> str | None:
    """The first feature that is out of reach, with a remedy."""
    if option.barrier is not None or option.exercise != "european":
        return "a barrier, or American or Bermudan exercise: the spot would end it. Leave it out"
    if isinstance(model, SABR):
        return "a SABR spot volatility. Use its variance model alone"
    if isinstance(model, LeveragedModel):
        return (
            f"a {type(model).__name__}, under which the spot's path sets the pace of the budget. "
            "Use a variance model alone"
        )
    if _squares_returns(option):
        if supports(SpectralSolver, Problem(option, model, market or Market(1))):
            return None
        return (
            "squared returns with cash dividends, a Vasicek rate or events of your own. Give a "
            "dividend as a fraction of the spot, and the rate as a number or a curve"
        )
    problem = Problem(option, model, Market(1))
    if problem.curve_dates:
        return f"{' and '.join(problem.curve_names)}. Use a model that is constant in time"
    variance = problem.variance_model
    still = deterministic.is_deterministic(variance)
    if problem.jumps is not None and (still or not follows(model, Heston)):
        return "jumps, except under Heston with a random variance. Leave them out"
    closed = still or follows(model, Heston, ThreeHalves)
    if not closed and variance.escape_rate() <= 0:
        return f"a {type(model).__name__} variance that can linger near zero. Raise its drift"
    if option.horizon is None and variance.escape_rate() == 0 and not variance.budget_obstacle():
        return "a perpetual timer whose expiry may have no mean. Give it a horizon"
    return None


def _survival(problem: Problem, option: TimerOption) -> Survival:
    model = problem.variance_model
    if option.expired:
        return Survival.certain(0.0)
    if deterministic.is_deterministic(model):
        return Survival.certain(deterministic.ending(replace(option, fixings=None), model)[0])
    if follows(problem.model, Heston, ThreeHalves):
        return Survival.of_closed_form(joint_transform(problem), option.remaining, option.horizon)
    return Survival.of_any_model(model, option.remaining, option.horizon)


def _times(times: ArrayLike) -> Array:
    """Checked times. Infinite ones are welcome, as in scipy.stats."""
    checks.check_size("time", times)
    array = np.asarray(times)
    return checks.real_array(
        "time", np.nan_to_num(array, nan=np.nan) if array.dtype.kind == "f" else array
    )


def _judge(error: float, tol: float, cause: str) -> None:
    """Warn of a loose result, and refuse a useless one."""
    if not error <= max(_USELESS, tol):
        raise UnsupportedError(f"the law of the expiry cannot be resolved: {cause}")
    if error > tol:
        if tol < _TOL and error <= _TOL:
            cause = "that is as near as its series come. Raise tol."
        warn(f"the law of the expiry is only accurate to about {error:.0e}: {cause}")
