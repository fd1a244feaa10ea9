"""How bids become amounts that fill a link.

A tenant's bid is a level, and how readily it yields to the link's price. Its amount falls exponentially as that price
rises, and the price is the one at which all amounts fill the link. Amounts are in units of the link.
A model is only valid with the constants that it was trained with, so none of them may change.
"""

from typing import Any, NamedTuple

from satoran_env.sizing.observation.link_layout import Total

# All are judgements.
_REACH = 3.5  # a level from -1 to 1 moves an amount's logarithm by sinh(_REACH x level) widths
_MOST_MOVE = 6.0
_YIELDING = 2.0  # the logarithm of how much more readily than usual a tenant can yield
_STEPS = 6  # of Newton's method. What they leave of the link is shared in proportion
_STEP_RANGE = (-6.0, 30.0)  # a fall of the price must be cautious, since amounts then grow exponentially
_MOST_EXPONENT = 40.0


class Bidders(NamedTuple):
    """Each is (tenants, windows), in NumPy or in torch."""

    bases: Any  # what a zero bid asks at a price of 0; it is 0 for a tenant that has not come yet
    widths: Any  # the scale of a tenant's doubt, in logarithms
    floors: Any


class Demands(NamedTuple):
    """The logarithm of each tenant's amount over its base is ``moves - slopes * price``."""

    bidders: Bidders
    moves: Any
    slopes: Any

    @classmethod
    def of(cls, bids: Any, bidders: Bidders, library: Any) -> "Demands":
        """``bids`` are (tenants, windows, 2), from -1 to 1. With only a level, each tenant yields as usual."""
        moves = (bidders.widths * library.sinh(_REACH * bids[..., 0])).clip(-_MOST_MOVE, _MOST_MOVE)
        slopes = bidders.widths if bids.shape[-1] == 1 else bidders.widths * library.exp(_YIELDING * bids[..., 1])
        return cls(bidders, moves, slopes)

    def amounts_at(self, price: Any, library: Any) -> Any:
        return self.bidders.bases * library.exp((self.moves - self.slopes * price).clip(None, _MOST_EXPONENT))

    def clearing_price(self, total: Total, library: Any) -> Any:
        price = 0.0
        for _ in range(_STEPS):
            price = self.better_price(price, total, library)
        return price

    def better_price(self, price: Any, total: Total, library: Any) -> Any:
        """One step of Newton's method on the logarithm of all amounts, which is convex in the price."""
        amounts = self.amounts_at(price, library)
        asked = total(library.maximum(amounts, self.bidders.floors)) + 1e-9
        fall = total(self.slopes * amounts * (amounts > self.bidders.floors)) / asked
        return price + (library.log(asked) / (fall + 1e-4)).clip(*_STEP_RANGE)
