"""A track as a source of episodes: its forecasts, each with a checked truth."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError
from satoran_env.core.options import given_options
from satoran_env.core.streams import BatchRandom, Keys, Stream, generator
from satoran_env.market.batch import CONDITIONS, MarketBatch, batch_of
from satoran_env.market.copies import unchecked
from satoran_env.market.limits import ALL_AXES, check_values
from satoran_env.market.scenario import Scenario, require_scenario
from satoran_env.pricing.tracks.batches import BatchDrawer, blaming, shaped
from satoran_env.pricing.tracks.track import BatchTrack, Track
from satoran_env.pricing.worlds.response import joined_curves, packed_curves
from satoran_env.pricing.worlds.truth import realise
from satoran_env.pricing.worlds.world import World, Worlds


class TrackSource:
    def __init__(self, track: Track) -> None:
        self.track = track
        self.name = track.name

    @property
    def options(self) -> dict[str, Any]:
        """Those that were given, and not left at their defaults."""
        return given_options(self.track)

    def worlds(self, keys: Keys) -> list[Worlds]:
        batches = self._batches(keys)
        if has_curves(self.track):
            batches = [dataclasses.replace(batch, curves=self._curves(batch)) for batch in batches]
        if not self.track.rolling:
            return batches
        if any(batch.forecast.availability for batch in batches):
            raise InputError(
                f"track {self.name!r}: an availability ranks later forecasts, which a rolling track must hide"
            )
        return [dataclasses.replace(batch, rolling=True) for batch in batches]

    def forecasts(self, keys: Keys) -> MarketBatch:
        """Of a BatchTrack."""
        return self._drawer.forecasts(keys)

    def attempts(self, keys: Keys) -> np.ndarray:
        """For each key of a BatchTrack, how many infeasible draws come before its first feasible one."""
        return self._drawer.attempts(keys)

    @cached_property
    def _drawer(self) -> BatchDrawer:
        assert isinstance(self.track, BatchTrack)
        return BatchDrawer(self.track)

    def _batches(self, keys: Keys) -> list[Worlds]:
        kind: Any = type(self.track)
        if kind.draw is BatchTrack.draw and kind.realise is Track.realise:
            forecast = self.forecasts(keys)
            if not has_batch_truth(self.track):
                return [realise(forecast, keys)]
            truth = blaming(self.name, "realise_batch", self.truths, forecast, BatchRandom(keys, Stream.TRUTH))
            return [Worlds(keys=keys, forecast=forecast, truth=truth)]
        if has_batch_truth(self.track):
            raise InputError(
                f"track {self.name!r}: its truth comes from realise_batch(), which draw() and realise() would pass by. "
                "Override draw_batch() and realise_batch() instead."
            )
        return [self._one_world(keys[n : n + 1]) for n in range(len(keys))]

    def _one_world(self, keys: Keys) -> Worlds:
        key = int(keys[0])
        forecast = blaming(self.name, "draw", self.track.draw, generator(key, Stream.SCENARIO))
        if not isinstance(forecast, Scenario):
            raise InputError(f"track {self.name!r}: draw() must return a Scenario")
        blaming(self.name, "draw", require_scenario, forecast)
        if type(self.track).realise is Track.realise:
            return realise(batch_of(forecast), keys)
        truth = blaming(self.name, "realise", self.track.realise, forecast, generator(key, Stream.TRUTH))
        truth = blaming(self.name, "realise", _checked_truth, forecast, truth)
        return World(key=key, forecast=forecast, truth=truth).as_batch()

    def _curves(self, batch: Worlds) -> Array:
        if batch.forecast.loyalty:
            raise InputError(
                f"track {self.name!r}: respond() cannot go with loyalty, since no bound is proved for the two together"
            )
        each = []
        for n, key in enumerate(batch.keys.tolist()):
            forecast = batch.forecast.pick(n)
            response = blaming(self.name, "respond", self.track.respond, forecast, generator(key, Stream.RESPONSE))
            each.append(blaming(self.name, "respond", packed_curves, response, forecast.tenants)[None])
        return joined_curves(each)

    def truths(self, forecast: MarketBatch, rng: BatchRandom) -> MarketBatch:
        """What a BatchTrack's own ``realise_batch`` makes of these forecasts."""
        assert isinstance(self.track, BatchTrack)
        count = len(rng.keys)
        arrays = {name: getattr(forecast, name) for name in ALL_AXES if getattr(forecast, name) is not None}
        arrays = shaped(arrays, forecast.template, count)
        shown = {name: np.broadcast_to(values, values.shape) for name, values in arrays.items()}  # read-only
        shown |= {name: getattr(forecast, name) for name in CONDITIONS}
        changes = self.track.realise_batch(shown, rng)
        if not isinstance(changes, dict) or not changes.keys() <= {*ALL_AXES, "tails"}:
            names = ", ".join(ALL_AXES)
            raise InputError(f"expected a dict with some of the keys {names} and tails, got {changes!r:.60}")
        if not changes:
            return forecast
        changes = dict(changes)
        tails = {"tails": forecast.template.replace(tails=changes.pop("tails")).tails} if "tails" in changes else {}
        truth = unchecked(forecast, **tails, **shaped(changes, forecast.template, count))
        check_values(truth)
        return truth


def has_curves(track: Track) -> bool:
    """Whether it has a ``respond`` of its own."""
    return type(track).respond is not Track.respond


def has_batch_truth(track: Track) -> bool:
    """Whether it has a ``realise_batch`` of its own."""
    return isinstance(track, BatchTrack) and type(track).realise_batch is not BatchTrack.realise_batch


def _checked_truth(forecast: Scenario, truth: object) -> Scenario:
    """The forecast itself if nothing differs, since that is what marks an episode as known."""
    if not isinstance(truth, Scenario):
        raise InputError(f"expected a Scenario, such as forecast.replace(capacity=...), got {truth!r:.60}")
    require_scenario(truth)
    wanted = (forecast.tenants, forecast.windows, len(forecast.severity))
    found = (truth.tenants, truth.windows, len(truth.severity))
    if found != wanted:
        raise InputError(f"the truth has {found} tenants, windows and classes, where its forecast has {wanted}")
    for term in ("contract_length", "breach_penalty", "best_effort", "availability", "loyalty"):
        if getattr(truth, term) != getattr(forecast, term):
            raise InputError(f"{term} is a term of the contract, so the truth must keep the forecast's")
    numbers = (*ALL_AXES, "severity", "sla_buffer")
    same = all(np.array_equal(getattr(truth, name), getattr(forecast, name)) for name in numbers)
    return forecast if same and truth.tails == forecast.tails else truth
