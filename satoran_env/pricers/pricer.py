"""A trained pricer, and what it knows of its own limits."""

import hashlib
import warnings
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from satoran_env.errors import InputError
from satoran_env.observation.features import LAYOUTS
from satoran_env.pricers.networks import Floats, Weights, first_actions, second_actions

# The features that describe a market itself. Those of an episode's course stray far even on a familiar market.
_OF_THE_MARKET = frozenset(
    [
        *("mean_capacity", "capacity_spread", "unit_cost", "capacity_error", "fade_loss", "request_error"),
        *("sensitivity_error", "breach_penalty", "loyalty_memory", "breach_aversion", "rise_aversion"),
        *("size", "lowest_baseline", "monopoly_price", "floor", "sla_slope", "shortfall_weight", "demand_spread"),
    ]
)
_LEAST_RANGE = 0.03  # features are near 1, so a feature that never varied may still differ by this much


class Pricer:
    """Call it with an observation, or a batch of them, to get the action.

    ``version`` is that of the environment whose observations it reads, and ``digest`` identifies its weights.
    """

    def __init__(self, weights: Weights) -> None:
        self.weights, self.version = weights, int("anchor" in weights)
        self._layout, self._warned = LAYOUTS[self.version], False

    def __call__(self, observations: ArrayLike) -> Floats:
        """Warns once if a market lies far outside those that it was trained on."""
        if not self._warned and (remark := self.unfamiliar(observations)):
            self._warned = True
            warnings.warn(remark, stacklevel=2)
        return self.act(observations)

    def act(self, observations: ArrayLike) -> Floats:
        """The same, with no warning."""
        network = second_actions if self.version else first_actions
        return network(self.weights, *self._split(observations)).clip(-1.0, 1.0)

    def unfamiliar(self, observations: ArrayLike) -> str | None:
        """A sentence that names the features which lie far outside their range in training, if any do."""
        common, blocks = self._split(observations)
        (low, high), split = self._familiar, common.shape[-1]
        outside = [(common < low[:split]) | (common > high[:split]), (blocks < low[split:]) | (blocks > high[split:])]
        if not (outside[0].any() or outside[1].any()):
            return None
        strays = np.concatenate([part.reshape(-1, part.shape[-1]).any(axis=0) for part in outside])
        names = [feature.name for feature, stray in zip(sum(self._layout, ()), strays, strict=True) if stray]
        return f"this market lies far outside those that the pricer was trained on, in {', '.join(names[:3])}"

    @cached_property
    def digest(self) -> str:
        tensors = (name.encode() + self.weights[name].tobytes() for name in sorted(self.weights))
        return hashlib.sha256(b"".join(tensors)).hexdigest()[:8]

    @cached_property
    def _familiar(self) -> tuple[Floats, Floats]:
        """The range seen in training, widened by half of itself on each side. Format 1 kept only means and spreads."""
        if self.version:
            low, high = self.weights["low"], self.weights["high"]
        else:
            centre, scale = self.weights["centre"], self.weights["scale"]
            reach = np.divide(3, scale, out=np.zeros_like(scale), where=scale > 0)
            low, high = centre - reach, centre + reach
        watched = [feature.name in _OF_THE_MARKET for feature in sum(self._layout, ())]
        margin = np.where(watched, np.maximum((high - low) / 2, _LEAST_RANGE), np.inf).astype(np.float32)
        return low - margin, high + margin

    def _split(self, observations: ArrayLike) -> tuple[Floats, Floats]:
        flat, (shared, each) = np.asarray(observations, dtype=np.float32), map(len, self._layout)
        if flat.ndim == 0 or flat.shape[-1] < shared + each or (flat.shape[-1] - shared) % each:
            raise InputError(f"this pricer reads observations of SatORAN-v{self.version}, but got shape {flat.shape}")
        return flat[..., None, :shared], flat[..., shared:].reshape(*flat.shape[:-1], -1, each)
