"""A trained pricer, and what it knows of its own limits."""

import warnings
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from satoran_env.core.mlp import Weights
from satoran_env.core.model_files import digest_of
from satoran_env.pricing.models.networks import first_actions, second_actions
from satoran_env.pricing.models.rows import Mlp, split_observations
from satoran_env.pricing.observation.features import LAYOUTS, WITH_PAST
from satoran_env.pricing.observation.past_requests import Floats

# The features that describe a market itself. Those of an episode's course stray far even on a familiar market.
_OF_THE_MARKET = frozenset(
    [
        *("mean_capacity", "capacity_spread", "unit_cost", "capacity_error", "fade_loss", "request_error"),
        *("sensitivity_error", "breach_penalty", "loyalty_memory", "breach_aversion", "rise_aversion"),
        *("size", "lowest_baseline", "monopoly_price", "floor", "sla_slope", "shortfall_weight", "demand_spread"),
    ]
)
_LEAST_RANGE = 0.03  # a judgement: features are near 1, so one that never varied may still differ by this much


class Pricer:
    """A trained model, as a function from observations to actions. ``load_pricer`` returns it.

    Attributes:
        version: That of the environment whose observations it reads: 0 for SatORAN-v0, and 1 for SatORAN-v1.
        past_requests: Whether it reads them from inside the wrapper ``PastRequests``.
        weights: Its tensors, by name.
    """

    def __init__(self, weights: Weights, mlp: Mlp | None = None) -> None:
        self.weights = weights
        self._mlp = mlp
        if mlp is not None:
            self._layout = mlp.version
            self._network = mlp.actions
        elif "anchor" in weights:
            self._layout = WITH_PAST if len(weights["centre"]) == LAYOUTS[WITH_PAST].size(1) else 1
            self._network = second_actions
        else:
            self._layout = 0
            self._network = first_actions
        self.version = min(self._layout, 1)
        self.past_requests = self._layout == WITH_PAST
        self._features = [*LAYOUTS[self._layout].shared, *LAYOUTS[self._layout].tenant]
        self._warned = False

    def __call__(self, observations: ArrayLike) -> Floats:
        """Choose actions, and warn once if a market lies far outside those that it was trained on.

        Args:
            observations: (..., features) One observation of a whole market, or a batch of them.

        Returns:
            (..., tenants) Actions between -1 and 1.

        Raises:
            InputError: If no number of tenants gives that many features.
        """
        if not self._warned and (remark := self.unfamiliar(observations)):
            self._warned = True
            warnings.warn(remark, stacklevel=2)
        return self.act(observations)

    def act(self, observations: ArrayLike) -> Floats:
        """Choose actions as a call does, with no warning.

        Args:
            observations: (..., features) One observation of a whole market, or a batch of them.

        Returns:
            (..., tenants) Actions between -1 and 1.
        """
        return self._network(self.weights, *split_observations(observations, self._layout)).clip(-1.0, 1.0)

    def unfamiliar(self, observations: ArrayLike) -> str | None:
        """Say whether markets lie far outside those that it was trained on.

        Args:
            observations: (..., features) One observation of a whole market, or a batch of them.

        Returns:
            A sentence that names the features which lie far outside their range in training, or None if none does.
        """
        common, blocks = split_observations(observations, self._layout)
        low, high = self._familiar
        split = common.shape[-1]
        outside = [(common < low[:split]) | (common > high[:split]), (blocks < low[split:]) | (blocks > high[split:])]
        if not (outside[0].any() or outside[1].any()):
            return None
        strays = np.concatenate([part.reshape(-1, part.shape[-1]).any(axis=0) for part in outside])
        names = [feature.name for feature, stray in zip(self._features, strays, strict=True) if stray]
        return f"this market lies far outside those that the pricer was trained on, in {', '.join(names[:3])}"

    @cached_property
    def digest(self) -> str:
        """Eight hexadecimal digits that identify the model."""
        return digest_of(self.weights, "" if self._mlp is None else repr(tuple(self._mlp)))

    @cached_property
    def _familiar(self) -> tuple[Floats, Floats]:
        """The range seen in training, widened by half of itself on each side."""
        if "low" in self.weights:
            low = self.weights["low"]
            high = self.weights["high"]
        else:  # format 1 kept only means and spreads, so three spreads each way stand in for the range
            scale = self.weights["scale"]
            reach = np.divide(3, scale, out=np.zeros_like(scale), where=scale > 0)
            low = self.weights["centre"] - reach
            high = self.weights["centre"] + reach
        watched = [feature.name in _OF_THE_MARKET for feature in self._features]
        margin = np.where(watched, np.maximum((high - low) / 2, _LEAST_RANGE), np.inf).astype(np.float32)
        return low - margin, high + margin


def mlp_of(pricer: Pricer) -> Mlp | None:
    """The layers of a stock agent's network, or None for our own. Users see a Pricer, so this is no attribute of it."""
    return pricer._mlp  # noqa: SLF001
