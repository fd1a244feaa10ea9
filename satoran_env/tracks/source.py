"""A track as a source of episodes. Whatever a track returns is checked here, once."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from satoran_env.errors import InputError, describe
from satoran_env.market.batch import MarketBatch, batch_of
from satoran_env.market.feasibility import is_feasible, unservable_tenants
from satoran_env.market.limits import AXES, check_values
from satoran_env.market.model import ForecastError
from satoran_env.market.scenario import Scenario
from satoran_env.options import options_of
from satoran_env.tracks.track import BatchRandom, BatchTrack, Fields, Track
from satoran_env.worlds.streams import Keys, Stream, generator
from satoran_env.worlds.truth import realise
from satoran_env.worlds.world import Worlds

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
        if type(self.track).draw is BatchTrack.draw:
            return [realise(self.forecasts(keys), keys)]
        return [realise(batch_of(self._draw(int(key))), keys[n : n + 1]) for n, key in enumerate(keys)]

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

    def _draw(self, key: int) -> Scenario:
        scenario = self._call("draw", self.track.draw, generator(key, Stream.SCENARIO))
        if not isinstance(scenario, Scenario):
            raise InputError(f"track {self.name!r}: draw() must return a Scenario")
        return scenario

    def _draw_batch(self, keys: Keys, attempts: np.ndarray | int) -> MarketBatch:
        assert isinstance(self.track, BatchTrack)
        fields = self._call("draw_batch", self.track.draw_batch, BatchRandom(keys, Stream.SCENARIO, attempts))
        return self._call("draw_batch", self._as_batch, fields, len(keys))

    def _as_batch(self, fields: Fields, count: int) -> MarketBatch:
        """What the episodes share is validated once, in the first draw's first episode."""
        if not isinstance(fields, dict):
            raise InputError(f"expected a dict of a Scenario's keywords, got {fields!r:.60}")
        differing = {name: fields[name] for name, axes in AXES.items() if np.ndim(fields.get(name, 0)) > axes}
        error = fields.get("forecast_error", ForecastError())
        if self._template is None:
            first_error = ForecastError(**{name: float(np.ravel(value)[0]) for name, value in vars(error).items()})
            first: Fields = {name: values[0] for name, values in differing.items()} | {"forecast_error": first_error}
            self._template = Scenario(**(fields | first | {"name": fields.get("name", self.name)}))
        return batch_of(self._template, forecast_error=error, **shaped(differing, self._template, count))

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
