"""What a problem has beyond a perpetual European timer under Heston's model."""

from enum import Enum

from timerpde.problem.contracts import Option, TimerOption
from timerpde.problem.local_models import LocalStochasticVolatility, LocalVolatility
from timerpde.problem.market import Vasicek
from timerpde.problem.models import SABR, Heston, ThreeHalves, follows
from timerpde.problem.payoffs import Call, Cash, DigitalCall, DigitalPut, Put, Share
from timerpde.problem.problem import Problem

_STANDARD_PAYOFFS = Call, Put, DigitalCall, DigitalPut, Cash, Share


class Feature(Enum):
    """Each value is the words of a refusal, in which {model} and {payoff} stand for class names.

    {curves} stands for the names of what changes with time.
    """

    __hash__ = object.__hash__  # a member is its own identity, and this is ten times as fast

    HORIZON = "a horizon or an expiry"
    JUMPS = "jumps"
    THREE_HALVES = "the 3/2 model"
    OTHER_MODEL = "the model {model}"
    SQUARED_RETURNS = 'realized="squared_returns"'
    SABR = "a SABR spot volatility"
    LEVERAGE = "a volatility that varies with the spot"
    VASICEK = "a Vasicek short rate"
    AMERICAN = "American exercise"
    BERMUDAN = "Bermudan exercise"
    BARRIER = "a barrier"
    BARRIER_DATES = "a barrier that is watched on dates"
    CASH_DIVIDENDS = "cash dividends"
    PROPORTIONAL_DIVIDENDS = "proportional dividends"
    CURVES = "Piecewise curves: here {curves}"
    OTHER_EVENTS = "a contract with events of its own"
    OTHER_PAYOFF = "a {payoff}"
    FIXINGS = "fixings of the integrated variance"
    LAST_FIXING = "a last_fixing"
    AT_BUDGET = "another payoff at_budget"


def features(problem: Problem) -> list[Feature]:
    """The problem's features, in the order in which a refusal looks for one to name."""
    option, model, market = problem
    present = dict.fromkeys(option_features(option), True) | {
        Feature.JUMPS: problem.jumps is not None,
        Feature.THREE_HALVES: follows(model, ThreeHalves),
        Feature.OTHER_MODEL: not follows(model, Heston, ThreeHalves),
        Feature.SABR: isinstance(model, SABR),
        Feature.LEVERAGE: isinstance(model, LocalStochasticVolatility | LocalVolatility),
        Feature.VASICEK: isinstance(market.rate, Vasicek),
        Feature.CASH_DIVIDENDS: any(each.cash for each in problem.dividends),
        Feature.PROPORTIONAL_DIVIDENDS: any(each.fraction for each in problem.dividends),
        Feature.CURVES: bool(problem.curve_dates),
    }
    return [feature for feature in Feature if present.get(feature)]


def option_features(option: Option) -> list[Feature]:
    """The features that the contract has by itself."""
    timer = option if isinstance(option, TimerOption) else None
    present = {
        Feature.HORIZON: option.latest_expiry is not None,
        Feature.BARRIER: option.barrier is not None,
        Feature.AMERICAN: option.exercise == "american",
        Feature.BERMUDAN: option.exercise_dates,
        Feature.BARRIER_DATES: option.barrier_dates,
        Feature.FIXINGS: timer and timer.fixings and timer.realized == "integrated",
        Feature.SQUARED_RETURNS: timer and timer.realized == "squared_returns",
        Feature.LAST_FIXING: timer and timer.last_fixing,
        Feature.AT_BUDGET: timer and timer.at_budget,
        Feature.OTHER_EVENTS: option.other_events,
        Feature.OTHER_PAYOFF: not isinstance(option.payoff, _STANDARD_PAYOFFS),
    }
    return [feature for feature in present if present[feature]]
