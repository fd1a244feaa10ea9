"""What a strategy is shown. Every array is a copy, since a NumPy view would lead back to the whole episode."""

from functools import cache

import numpy as np

from satoran_env.core.arrays import read_only
from satoran_env.core.streams import Stream, generator
from satoran_env.market.model import guaranteed
from satoran_env.market.scenario import Scenario, period_of, with_series
from satoran_env.market.terms import window_terms
from satoran_env.pricing.engine.episodes import Episodes
from satoran_env.pricing.observation.features import first_version_places
from satoran_env.pricing.observation.past_requests import Openings
from satoran_env.pricing.rules import slots
from satoran_env.pricing.strategy import MarketView
from satoran_env.pricing.worlds.history import History
from satoran_env.pricing.worlds.world import World


class Viewer:
    """Makes the views of a lone, traced episode that has the observation of SatORAN-v1."""

    def __init__(self, world: World, episode: Episodes) -> None:
        self._world = world
        self._episode = episode
        self._rng = generator(world.key, Stream.STRATEGY)
        self._openings = Openings()
        self._promised = guaranteed(world.forecast)
        self._forecast = with_series(world.forecast, {}, breach_penalty=float(episode.constants[0, slots.BREACH_RATE]))

    def at(self, period: slice) -> MarketView:
        """The view as this period opens."""
        episode = self._episode
        forecast = period_of(self._forecast, period, self._promised)
        lost = read_only(episode.states[0, slots.LOST])
        if forecast.loyalty:
            net = forecast.baseline_request - lost[:, None] * window_terms(forecast).response
            forecast = with_series(forecast, {"baseline_request": net})
        observation = episode.observations[0].copy()
        first_version = observation[first_version_places(episode.tenants)]
        observation.flags.writeable = first_version.flags.writeable = False
        self._openings = self._openings.then(observation)
        return MarketView(
            scenario=forecast,
            outlook=self._outlook(period),
            rolling=self._world.rolling,
            prices=read_only(episode.states[0, slots.PRICE]),
            lost_request=lost,
            history=self._history(slice(period.start)),
            observation=first_version,
            observation_v1=observation,
            window=period.start,
            horizon=episode.windows,
            rng=self._rng,
            _misses=self._world.misses,
            _openings=self._openings,
        )

    def _history(self, past: slice) -> History:
        if not past.stop:
            return _no_history(self._episode.tenants)
        forecast = self._forecast
        series = self._episode.traced_states[..., past]
        baseline = forecast.baseline_request[:, past]
        lost = None
        if forecast.loyalty:
            lost = read_only(series[slots.LOST] * window_terms(forecast).response[:, past])
            baseline = baseline - lost
        profile = forecast.sensitivity_profile
        return History(
            capacity=read_only(self._world.truth.capacity[past]),
            forecast_capacity=read_only(forecast.capacity[past]),
            forecast_baseline=read_only(baseline),
            prices=read_only(series[slots.PRICE]),
            requests=read_only(series[slots.REQUEST]),
            reserves=read_only(series[slots.RESERVE]),
            sensitivity_profile=None if profile is None else read_only(profile[:, past]),
            lost_request=lost,
            rewards=read_only(self._episode.traced_money(past.stop)[slots.REWARD]),
        )

    def _outlook(self, period: slice) -> Scenario | None:
        length = self._episode.length
        later = slice(period.stop, min(period.stop + slots.OUTLOOK_PERIODS * length, self._episode.windows))
        if later.start == later.stop:
            return None
        outlook = self._world.outlook(period, later)
        if not outlook.windows:  # a back-test looks no further ahead than a plan does
            return None
        return with_series(outlook, {}, contract_length=length, breach_penalty=self._forecast.breach_penalty)


@cache
def _no_history(tenants: int) -> History:
    windows = read_only(np.empty(0))
    cells = read_only(np.empty((tenants, 0)))
    return History(
        capacity=windows,
        forecast_capacity=windows,
        forecast_baseline=cells,
        prices=cells,
        requests=cells,
        reserves=cells,
        rewards=windows,
    )
