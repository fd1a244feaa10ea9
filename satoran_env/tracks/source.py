"""A track as a source of episodes. Whatever a track returns is checked here, once."""

import dataclasses
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from satoran_env.errors import InputError, describe
from satoran_env.market.batch import CONDITIONS, MarketBatch, batch_of, condition_of
from satoran_env.market.copies import unchecked
from satoran_env.market.feasibility import is_feasible, unservable_tenants
from satoran_env.market.limits import AXES, check_values
from satoran_env.market.scenario import Scenario
from satoran_env.options import options_of
from satoran_env.tracks.track import BatchRandom, BatchTrack, Fields, Track
from satoran_env.worlds.streams import Keys, Stream, generator
from satoran_env.worlds.truth import realise
from satoran_env.worlds.world import World, Worlds

T = TypeVar("T")

_MOST_ATTEMPTS = 2_000


class TrackSource:
    def __init__(self, track: Track) -> None:
        self.track, self.name = track, track.name
        self._template: Scenario | None = None

    @property
    def options(self) -> dict[str, Any]:
        """Those that were given, and not left at their defaults."""
        return {name: value for name, value in vars(self.track).items() if name in options_of(type(self.track))}

    def worlds(self, keys: Keys) -> list[Worlds]:
        batches = self._batches(keys)
        if self.track.rolling and any(batch.forecast.availability for batch in batches):
            raise InputError(
                f"track {self.name!r}: an availability ranks later forecasts, which a rolling track must hide"
            )
        return [dataclasses.replace(batch, rolling=True) for batch in batches] if self.track.rolling else batches

    def _batches(self, keys: Keys) -> list[Worlds]:
        kind: Any = type(self.track)
        if kind.draw is BatchTrack.draw and kind.realise is Track.realise:
            forecast = self.forecasts(keys)
            if kind.realise_batch is BatchTrack.realise_batch:
                return [realise(forecast, keys)]
            return [
                Worlds(keys=keys, forecast=forecast, truth=self._call("realise_batch", self._truths, forecast, keys))
            ]
        if isinstance(self.track, BatchTrack) and kind.realise_batch is not BatchTrack.realise_batch:
            raise InputError(
                f"track {self.name!r}: its truth comes from realise_batch(), which draw() and realise() would pass by. "
                "Override draw_batch() and realise_batch() instead."
            )
        return [self._one_world(keys[n : n + 1]) for n in range(len(keys))]

    def _one_world(self, keys: Keys) -> Worlds:
        key = int(keys[0])
        forecast = self._call("draw", self.track.draw, generator(key, Stream.SCENARIO))
        if not isinstance(forecast, Scenario):
            raise InputError(f"track {self.name!r}: draw() must return a Scenario")
        if type(self.track).realise is Track.realise:
            return realise(batch_of(forecast), keys)
        truth = self._call("realise", self.track.realise, forecast, generator(key, Stream.TRUTH))
        return World(
            key=key, forecast=forecast, truth=self._call("realise", _checked_truth, forecast, truth)
        ).as_batch()

    def _truths(self, forecast: MarketBatch, keys: Keys) -> MarketBatch:
        assert isinstance(self.track, BatchTrack)
        arrays = shaped({name: getattr(forecast, name) for name in AXES}, forecast.template, len(keys))
        shown = {name: np.broadcast_to(values, values.shape) for name, values in arrays.items()}  # read-only
        shown |= {name: getattr(forecast, name) for name in CONDITIONS}
        changes = self.track.realise_batch(shown, BatchRandom(keys, Stream.TRUTH))
        if not isinstance(changes, dict) or not changes.keys() <= {*AXES, "tails"}:
            raise InputError(f"expected a dict with some of the keys {', '.join(AXES)} and tails, got {changes!r:.60}")
        if not changes:
            return forecast
        changes = dict(changes)
        tails = {"tails": forecast.template.replace(tails=changes.pop("tails")).tails} if "tails" in changes else {}
        truth = unchecked(forecast, **tails, **shaped(changes, forecast.template, len(keys)))
        check_values(truth)
        return truth

    def forecasts(self, keys: Keys) -> MarketBatch:
        """Of a BatchTrack."""
        assert isinstance(self.track, BatchTrack)
        batch = self._draw_batch(keys, self.attempts(keys) if self.track.feasible_only else 0)
        self._call("draw_batch", check_values, batch)
        return batch

    def attempts(self, keys: Keys) -> np.ndarray:
        """For each key, how many infeasible draws come before its first feasible one."""
        attempts, waiting, first = np.zeros(len(keys), dtype=np.int64), np.arange(len(keys)), 0
        while len(waiting):
            if first >= _MOST_ATTEMPTS:
                raise InputError(self._never_feasible(keys[waiting[:1]]))
            # Small batches try several attempts at once, since NumPy's cost per call then outweighs its arithmetic.
            cells = self._template.baseline_request.size if self._template else 3_000
            tries = int(np.clip(3_000 // (len(waiting) * cells), 1, 4 + first))
            numbers = np.tile(np.arange(first, first + tries), len(waiting))
            feasible = is_feasible(self._draw_batch(np.repeat(keys[waiting], tries), numbers))
            good = np.broadcast_to(feasible, len(numbers)).reshape(len(waiting), tries)
            found = good.any(axis=1)
            attempts[waiting[found]] = first + good.argmax(axis=1)[found]
            waiting, first = waiting[~found], first + tries
        return attempts

    def _draw_batch(self, keys: Keys, attempts: np.ndarray | int) -> MarketBatch:
        assert isinstance(self.track, BatchTrack)
        fields = self._call("draw_batch", self.track.draw_batch, BatchRandom(keys, Stream.SCENARIO, attempts))
        return self._call("draw_batch", self._as_batch, fields, len(keys))

    def _as_batch(self, fields: Fields, count: int) -> MarketBatch:
        """What the episodes share is validated once, in the first draw's first episode."""
        if not isinstance(fields, dict):
            raise InputError(f"expected a dict of a Scenario's keywords, got {fields!r:.60}")
        differing = {name: fields[name] for name, axes in AXES.items() if np.ndim(fields.get(name, 0)) > axes}
        conditions = {name: fields[name] for name in CONDITIONS if name in fields}
        if self._template is None:
            first: Fields = {name: values[0] for name, values in differing.items()}
            first |= {name: condition_of(condition, 0) for name, condition in conditions.items()}
            self._template = Scenario(**(fields | first | {"name": fields.get("name", self.name)}))
        return batch_of(self._template, **conditions, **shaped(differing, self._template, count))

    def _call(self, method: str, function: Callable[..., T], *arguments: Any) -> T:
        try:
            return function(*arguments)
        except Exception as error:
            raise InputError(f"track {self.name!r}: {method}() failed: {describe(error)}") from error

    def _never_feasible(self, keys: Keys) -> str:
        options = ", ".join(f"{name}={value}" for name, value in self.options.items()) or "its default options"
        cause = (
            "the minimum reserves pass the tenants' requests"
            if unservable_tenants(self._draw_batch(keys, 0)).any()
            else "the capacity cannot cover the minimum reserves"
        )
        return f"track {self.name!r}: none of {_MOST_ATTEMPTS:,} draws is feasible with {options}: {cause}"


def _checked_truth(forecast: Scenario, truth: object) -> Scenario:
    """The forecast itself if nothing differs, since that is what marks an episode as known."""
    if not isinstance(truth, Scenario):
        raise InputError(f"expected a Scenario, such as forecast.replace(capacity=...), got {truth!r:.60}")
    wanted, found = ((market.tenants, market.windows, len(market.severity)) for market in (forecast, truth))
    if found != wanted:
        raise InputError(f"the truth has {found} tenants, windows and classes, where its forecast has {wanted}")
    for term in ("contract_length", "breach_penalty", "best_effort", "availability", "loyalty"):
        if getattr(truth, term) != getattr(forecast, term):
            raise InputError(f"{term} is a term of the contract, so the truth must keep the forecast's")
    same = all(
        np.array_equal(getattr(truth, name), getattr(forecast, name)) for name in (*AXES, "severity", "sla_buffer")
    )
    return forecast if same and truth.tails == forecast.tails else truth


def shaped(arrays: Fields, like: Scenario, count: int) -> Fields:
    """Each array with the shape that it has in a scenario, behind an axis of episodes."""
    found = {}
    for name, values in arrays.items():
        shape = (count, *np.shape(getattr(like, name)))
        try:
            array = np.asarray(values, dtype=np.float64)
            found[name] = array if array.shape == shape else np.broadcast_to(array, shape)
        except (TypeError, ValueError):
            raise InputError(f"{name}: expected numbers of shape {shape}, got {np.shape(values)}") from None
    return found
