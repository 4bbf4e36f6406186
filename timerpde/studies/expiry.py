"""When a timer will end: the law of its expiry τ, in years from today."""

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from timerpde.base import checks
from timerpde.base.arrays import Array, unwrap
from timerpde.base.errors import AccuracyWarning, UnsupportedError
from timerpde.problem import SABR, Heston, Market, Model, Problem, ThreeHalves, TimerOption
from timerpde.problem.models import LeveragedModel, follows
from timerpde.reference.transform import deterministic
from timerpde.reference.transform.clock import Survival, joint_density
from timerpde.reference.transform.panels import WEIGHTS, nodes_between
from timerpde.reference.transform.solver import joint_transform

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOOSE, _USELESS = 1e-6, 1e-2  # errors in a probability
_MAX_FELLER = 400  # beyond it the Bessel function in Heston's joint density underflows
_HALVINGS = 64  # bring a quantile down to rounding
_DENSITY_SLACK = 100  # a density may be so much looser than a probability
_UNSEEN, _PLOTTED = 0.005, 500  # a probability too small to draw, and points for a smooth line


def expiry_distribution(option: TimerOption, model: Model) -> "ExpiryDistribution":
    """The risk-neutral law of the date on which a timer ends, in the manner of scipy.stats."""
    return ExpiryDistribution(option, model)


class ExpiryDistribution:
    """The law of a timer's expiry: a density, and point masses on its horizon or its fixings.

    `atoms` holds the dates that have a probability of their own, and those probabilities. `pdf`
    leaves them out, and every other method counts them. `error` estimates the error of `cdf`.
    """

    def __init__(self, option: TimerOption, model: Model) -> None:
        checks.instance("option", option, TimerOption, "a TimerOption")
        checks.instance("model", model, Model, "a model, such as Heston(...)")
        if obstacle := _obstacle(option, model):
            raise UnsupportedError(f"expiry_distribution does not cover {obstacle}.")
        self.option, self.model = option, model
        self._problem = Problem.checked(option, model, Market(1))
        self._survival = _survival(self._problem, option)
        self._end = float(self._survival.edges[-1])
        self.error = self._survival.error
        _judge(self.error)

        # Fixings hold the contract until the first of them after the budget is spent.
        dates = np.array(() if option.expired else option.fixing_times)
        self._discrete = bool(dates.size) or not self.error
        if dates.size:
            dates = dates[: 1 + np.searchsorted(dates, self._end * (1 - deterministic.PRECISION))]
        elif self._discrete or self._end == option.horizon:
            dates = np.array([self._end])
        alive = self._survival(dates[:-1] if self._discrete else dates).clip(0, 1)
        alive = np.minimum.accumulate(np.append(1, alive)) if self._discrete else alive
        self.atoms = dates, alive - np.append(alive[1:], 0)[: alive.size]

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
            _judge(error / _DENSITY_SLACK)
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
        text = f"mean={self.mean():.6g}, std={self.std():.6g}"
        if self.option.horizon is not None:
            dates, masses = self.atoms
            text += f", at_horizon={masses[dates == self.option.horizon].sum():.6g}"
        return f"ExpiryDistribution({text})"

    def _masses(self) -> tuple[Array, Array]:
        """The whole law as point masses, with a Gauss rule in place of the density."""
        if self._discrete:
            return self.atoms
        edges = self._survival.edges[:, None]
        times = nodes_between(edges[:-1], edges[1:])
        masses = -self._survival(times, derivative=1) * np.diff(edges, axis=0) / 2 * WEIGHTS
        return np.append(times, self.atoms[0]), np.append(masses, self.atoms[1])


def _obstacle(option: TimerOption, model: Model) -> str | None:
    """The first feature that is out of reach, with a remedy."""
    if option.barrier is not None or option.exercise != "european":
        return "a barrier, or American or Bermudan exercise: the spot would end it. Leave it out"
    if option.realized == "squared_returns":
        return 'realized="squared_returns". Use "integrated", with no last_fixing, to come near it'
    if isinstance(model, SABR):
        return "a SABR spot volatility. Use its variance model alone"
    if isinstance(model, LeveragedModel):
        return (
            f"a {type(model).__name__}, under which the spot's path sets the pace of the budget. "
            "Use a variance model alone"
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


def _judge(error: float) -> None:
    """Warn of a loose result, and refuse a useless one."""
    cause = "the variance is too nearly deterministic. Raise its vol, or set that to zero."
    if not error <= _USELESS:
        raise UnsupportedError(f"the law of the expiry cannot be resolved: {cause}")
    if error > _LOOSE:
        message = f"the law of the expiry is only accurate to about {error:.0e}: {cause}"
        warnings.warn(message, AccuracyWarning, stacklevel=3)
