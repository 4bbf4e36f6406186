"""A cheap way through a list of periods: which of them to multiply together first."""

from collections import Counter
from itertools import pairwise
from typing import NamedTuple

_STEPS_PER_PRODUCT = 6  # a product of two matrices costs about as much as so many steps
_MOST_PRODUCTS = 40  # each is held in memory


class Schedule(NamedTuple):
    """`order` numbers the steps, earliest first. Each of `products` takes the next free number."""

    products: list[tuple[int, int]]
    order: list[int]

    @classmethod
    def of(cls, order: list[int], kinds: int) -> "Schedule":
        """Join the commonest neighbours for as long as that pays.

        Equal periods are thereby squared repeatedly, and weekdays become weeks and then months.
        """
        products: list[tuple[int, int]] = []
        while len(order) > 1 and len(products) < _MOST_PRODUCTS:
            ((pair, _),) = Counter(pairwise(order)).most_common(1)
            joined = _joined(order, pair, kinds + len(products))
            if len(order) - len(joined) < _STEPS_PER_PRODUCT:
                break
            products.append(pair)
            order = joined
        return cls(products, order)


def _joined(order: list[int], pair: tuple[int, int], number: int) -> list[int]:
    joined: list[int] = []
    for step in order:
        if step == pair[1] and joined and joined[-1] == pair[0]:
            joined[-1] = number
        else:
            joined.append(step)
    return joined
