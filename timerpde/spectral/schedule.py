"""A cheap way through lists of periods: which of them to multiply together first."""

from collections import Counter
from itertools import chain, pairwise
from typing import NamedTuple

_STEPS_PER_PRODUCT = 6  # a product of two matrices costs about as much as so many steps
_MOST_PRODUCTS = 40  # each is held in memory


class Schedule(NamedTuple):
    """Each of `orders` numbers some steps, earliest first. A product takes the next free number."""

    products: list[tuple[int, int]]
    orders: list[list[int]]

    @classmethod
    def of(cls, orders: list[list[int]], kinds: int) -> "Schedule":
        """Join the commonest neighbours for as long as that pays.

        Equal periods are thereby squared repeatedly, and weekdays become weeks and then months.
        """
        products: list[tuple[int, int]] = []
        while len(products) < _MOST_PRODUCTS:
            neighbours = Counter(chain.from_iterable(map(pairwise, orders)))
            if not neighbours:
                break
            ((pair, _),) = neighbours.most_common(1)
            joined = [_joined(order, pair, kinds + len(products)) for order in orders]
            if sum(map(len, orders)) - sum(map(len, joined)) < _STEPS_PER_PRODUCT:
                break
            products.append(pair)
            orders = joined
        return cls(products, orders)


def _joined(order: list[int], pair: tuple[int, int], number: int) -> list[int]:
    joined: list[int] = []
    for step in order:
        if step == pair[1] and joined and joined[-1] == pair[0]:
            joined[-1] = number
        else:
            joined.append(step)
    return joined
