"""Static arbitrage among European quotes, and the fewest quotes that explain it.

In units of the forward, a call's price is convex and falling in the strike, and grows with the
expiry. A quote is a band, so that its rounding is never taken for arbitrage.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from timerpde.base.arrays import Array
from timerpde.desk.calibration import volatilities
from timerpde.desk.calibration.neighbours import departures
from timerpde.desk.calibration.volatilities import Bands, Positions

# A quote that breaks several rules is reported under the first.
RULES = UNIQUENESS, MONOTONICITY, CONVEXITY, GROWTH = (
    "agreement of duplicates",
    "monotonicity in strike",
    "convexity in strike",
    "growth of total variance",
)
_MAX_EXACT = 100  # breaches: the work of finding the very fewest quotes grows exponentially


class Breach(NamedTuple):
    """Quotes that cannot all be right."""

    rule: str
    quotes: frozenset[int]


def culprits(bands: Bands) -> dict[int, str]:
    """The fewest quotes without which no arbitrage is left, each with the rule that it breaks.

    Among equally few, it takes those that lie farthest from their neighbours.
    """
    everything = np.arange(bands.expiries.size)
    known = found = set(_breaches(bands, everything))
    if not found:
        return {}
    scores = departures(bands).scores
    blamed: set[int] = set()
    while found:  # leaving quotes out can bring new breaches to light
        if len(known) <= _MAX_EXACT:
            blamed = _least_cover(known, scores)
        else:
            blamed |= _greedy_cover(found, scores)
        found = set(_breaches(bands, np.delete(everything, list(blamed))))
        known = known | found
    return {
        i: min((each.rule for each in known if i in each.quotes), key=RULES.index)
        for i in sorted(blamed)
    }


def _least_cover(breaches: set[Breach], scores: Array) -> set[int]:
    """The fewest quotes that include one of each breach. Ties go to the highest scores."""
    groups = sorted({tuple(sorted(each.quotes)) for each in breaches})
    suspects, columns = np.unique(np.concatenate(groups), return_inverse=True)
    rows = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    members = scipy.sparse.csc_matrix((np.ones(rows.size), (rows, columns)))
    preference = scores[suspects] / (1 + scores[suspects].sum())  # in all, less than one quote
    each_is_met = scipy.optimize.LinearConstraint(members, lb=1)
    best = scipy.optimize.milp(
        1 - preference,
        integrality=1,
        bounds=(0, 1),
        constraints=each_is_met,
        options={"mip_rel_gap": 0},
    )
    return set(suspects[best.x > 0.5].tolist())


def _greedy_cover(breaches: set[Breach], scores: Array) -> set[int]:
    """Few quotes that include one of each breach: in turn, the one that is in most of the rest."""
    groups, chosen = {each.quotes for each in breaches}, set()
    while groups:
        counts = np.bincount([i for group in groups for i in group], minlength=scores.size)
        worst = int(np.argmax(counts + scores / (1 + scores)))
        chosen.add(worst)
        groups = {group for group in groups if worst not in group}
    return chosen


def _breaches(bands: Bands, kept: Positions) -> Iterator[Breach]:
    calls = _Calls(bands)
    later: list[int] = []
    for expiry in np.unique(bands.expiries[kept])[::-1]:
        smile = kept[bands.expiries[kept] == expiry]
        own = calls.envelope(smile.tolist())
        for quote, others in calls.above(own, smile):
            if len(others) == 1 and calls.strikes[quote] == calls.strikes[others[0]]:
                rule = UNIQUENESS
            elif calls.low[quote] > calls.high[others[0]]:
                rule = MONOTONICITY
            else:
                rule = CONVEXITY
            yield Breach(rule, frozenset([quote, *others]) - {calls.share})
        later = calls.envelope(own[1:] + later[1:])
        for quote, others in calls.above(later, smile):
            yield Breach(GROWTH, frozenset([quote, *others]) - {calls.share})
        yield from _crossings(bands, smile, kept)


class _Calls:
    """Strikes and bands of call prices, over the forward. The share is a last call, struck at 0.

    There is no arbitrage if no call lies above the convex, falling envelope of those that expire
    with it or later (Davis and Hobson, 2007).
    """

    def __init__(self, bands: Bands) -> None:
        strikes = np.exp(bands.moneyness)
        low, high = (
            np.maximum(1 - strikes, 0)
            + np.sqrt(strikes) * volatilities.time_value(bands.moneyness, deviations)
            for deviations in (bands.low, bands.high)
        )
        self.share = strikes.size
        self.strikes = np.append(strikes, 0)
        self.low = np.append(low - volatilities.LEAST_VALUE, 1)
        self.high = np.append(high + volatilities.LEAST_VALUE, 1)

    def envelope(self, quotes: list[int]) -> list[int]:
        """The corners of the greatest convex, falling function below these calls and the share."""
        x, y = self.strikes, self.high
        corners = [self.share]
        for new in sorted(quotes, key=lambda i: (x[i], y[i])):
            if y[new] >= y[corners[-1]]:
                continue
            while len(corners) > 1:
                first, middle = corners[-2:]
                slope = (y[new] - y[first]) / (x[new] - x[first])
                if y[middle] < y[first] + slope * (x[middle] - x[first]):
                    break
                corners.pop()
            corners.append(new)
        return corners

    def above(self, corners: list[int], quotes: Positions) -> Iterator[tuple[int, list[int]]]:
        """Each quote that lies above an envelope, with the one or two corners that bound it."""
        x = self.strikes[corners]
        bounds = np.interp(self.strikes[quotes], x, self.high[corners])
        for quote in quotes[self.low[quotes] > bounds].tolist():
            left = int(np.searchsorted(x, self.strikes[quote], "right")) - 1
            one_is_enough = self.low[quote] > self.high[corners[left]]
            yield quote, corners[left : left + (1 if one_is_enough else 2)]


def _crossings(bands: Bands, smile: Positions, kept: Positions) -> Iterator[Breach]:
    """The quotes of other expiries whose total variance lies on the wrong side of this smile's.

    Between two strikes, a smile lies between their chord and the extensions of the chords beside
    it, whether it is convex or concave. A quote must be beyond them all.
    """
    k, first = np.unique(bands.moneyness[smile], return_index=True)
    if k.size < 3:  # nothing shows how it bends
        return
    smile = smile[first]
    inside = kept[(k[0] < bands.moneyness[kept]) & (bands.moneyness[kept] < k[-1])]
    interval = np.searchsorted(k, bands.moneyness[inside]) - 1
    chords = np.clip(interval + np.array([[-1], [0], [1]]), 0, k.size - 2)
    along = (bands.moneyness[inside] - k[chords]) / np.diff(k)[chords]

    def lines(deviations: Array) -> Array:
        variances = deviations[smile] ** 2
        return variances[chords] + along * np.diff(variances)[chords]

    after = bands.expiries[inside] - bands.expiries[smile[0]]
    too_low = (after > 0) & (bands.high[inside] ** 2 < lines(bands.low).min(axis=0))
    too_high = (after < 0) & (bands.low[inside] ** 2 > lines(bands.high).max(axis=0))
    for i in np.flatnonzero(too_low | too_high):
        ends = smile[chords[0, i] : chords[-1, i] + 2]
        yield Breach(GROWTH, frozenset([int(inside[i]), *ends.tolist()]))
