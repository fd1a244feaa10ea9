"""What a track is: one that draws an episode at a time, or one that draws a batch at once."""

from types import SimpleNamespace
from typing import Annotated, ClassVar

import numpy as np
from annotated_types import Ge, Le

from satoran_env.core.arrays import read_only
from satoran_env.core.options import require_method
from satoran_env.core.streams import BatchRandom
from satoran_env.harness.plugins.kinds import AnyTrack
from satoran_env.market.copies import unchecked
from satoran_env.market.limits import MAX_WINDOWS
from satoran_env.market.scenario import Scenario
from satoran_env.pricing.tracks.batches import BatchDrawer, Fields
from satoran_env.pricing.worlds.response import Response
from satoran_env.pricing.worlds.truth import stated_truth, stated_truth_from

Windows = Annotated[int, "Windows in an episode.", Ge(1), Le(MAX_WINDOWS)]
ContractLength = Annotated[int | None, "Windows per contract period.", Ge(1)]
ErrorScale = Annotated[float, "Multiplies every forecast error and the fade rate.", Ge(0), Le(5)]


class Track(AnyTrack):
    """A generator of scenarios. Subclass it, set ``name``, write ``draw``, and return it from ``satoran_tracks``.

    Annotated class attributes are options, which recipes can sweep.

    Args:
        **options: Values for its options.

    Attributes:
        name: What commands and tables call it.
        rolling: Set it if a period's forecast draws on earlier truth, and so must not be seen ahead.
        tenants: The number of tenants, which is an option of every track.

    Raises:
        InputError: If an option is unknown, missing or out of range.
    """

    rolling: ClassVar[bool] = False

    def draw(self, rng: np.random.Generator) -> Scenario:
        """Draw one episode's forecast.

        Args:
            rng: The only randomness to use.

        Returns:
            The forecast. Every draw has the same tenants, windows, classes and contract length.
        """
        raise NotImplementedError

    def realise(self, forecast: Scenario, rng: np.random.Generator) -> Scenario:
        """Draw what truly happens, which no strategy sees. By default it follows the forecast's ``forecast_error``.

        Args:
            forecast: What ``draw`` returned.
            rng: The only randomness to use.

        Returns:
            The truth, with the forecast's shape and the terms of its contract: ``forecast.replace(capacity=...)``
            keeps both.
        """
        changes = stated_truth(forecast, rng.integers(2**62, size=1, dtype=np.uint64))
        return unchecked(forecast, **{name: read_only(values[0]) for name, values in changes.items()})

    def respond(self, forecast: Scenario, rng: np.random.Generator) -> Response:
        """Draw each tenant's true response to price, which no strategy sees. Write it if that is not a straight line.

        The curves take the place of the true ``price_sensitivity`` times the price. Forecasts, ceilings and the
        projection keep the forecast's straight line. A market with ``loyalty`` cannot have curves.

        Args:
            forecast: One episode's forecast.
            rng: The only randomness to use.

        Returns:
            The curves.
        """
        raise NotImplementedError

    @classmethod
    def _check_definition(cls) -> None:
        if cls.draw is BatchTrack.draw:
            require_method(cls, BatchTrack, "draw_batch")
        else:
            require_method(cls, Track, "draw")


TrackLike = str | Track | type[Track]


class BatchTrack(Track):
    """A track that draws many episodes at once, which is several times faster to train on. Write ``draw_batch``.

    Args:
        **options: Values for its options.

    Attributes:
        feasible_only: If true, an episode is drawn again until its forecast is feasible.
    """

    feasible_only: ClassVar[bool] = False

    def draw_batch(self, rng: BatchRandom) -> Fields:
        """Draw the forecasts of a batch of episodes.

        Args:
            rng: The only randomness to use. Its ``random(*shape)``, ``uniform(low, high, *shape)`` and
                ``standard_normal(*shape)`` each give an array of shape (episodes, *shape).

        Returns:
            A Scenario's keywords. An array that differs between episodes has a leading axis.
        """
        raise NotImplementedError

    def realise_batch(self, forecast: Fields, rng: BatchRandom) -> Fields:
        """Draw what truly happens in a batch. By default it follows the forecasts' ``forecast_error``.

        It is called straight after the draw that it belongs to. The oracle ``informed`` also calls it on its own.

        Args:
            forecast: The arrays and conditions of ``draw_batch``. Every array has the leading axis here.
            rng: The only randomness to use, as in ``draw_batch``.

        Returns:
            The keywords that turn out otherwise than forecast.
        """
        return stated_truth_from(SimpleNamespace(**forecast), rng)

    def draw(self, rng: np.random.Generator) -> Scenario:
        """Draw one episode's forecast, as a batch of one.

        Args:
            rng: The only randomness to use.

        Returns:
            The forecast.
        """
        return BatchDrawer(self).forecasts(rng.integers(2**62, size=1, dtype=np.uint64)).pick(0)
