"""Draw a BatchTrack's forecasts. Whatever the track returns is checked here, once."""

from collections.abc import Callable
from typing import Any, ClassVar, Protocol, TypeVar, cast

import numpy as np

from satoran_env.core.errors import InputError, describe
from satoran_env.core.options import Configurable, given_options
from satoran_env.core.streams import BatchRandom, Keys, Stream
from satoran_env.market.batch import CONDITIONS, MarketBatch, batch_of, condition_of
from satoran_env.market.feasibility import is_feasible, unservable_tenants
from satoran_env.market.limits import ALL_AXES, check_values
from satoran_env.market.scenario import Scenario

T = TypeVar("T")

Fields = dict[str, Any]
"""A Scenario's keywords. An array that differs between the episodes of a batch has one more, leading, axis."""

_MOST_ATTEMPTS = 2_000
_CELLS_PER_CALL = 3_000  # below about this many, NumPy's cost per call outweighs its arithmetic


class DrawsBatches(Protocol):
    """The part of a BatchTrack that is needed here."""

    name: ClassVar[str]
    feasible_only: ClassVar[bool]

    def draw_batch(self, rng: BatchRandom) -> Fields: ...


class BatchDrawer:
    def __init__(self, track: DrawsBatches) -> None:
        self._track = track
        self._template: Scenario | None = None

    def forecasts(self, keys: Keys) -> MarketBatch:
        batch = self._draw(keys, self.attempts(keys) if self._track.feasible_only else 0)
        blaming(self._track.name, "draw_batch", check_values, batch)
        return batch

    def attempts(self, keys: Keys) -> np.ndarray:
        """For each key, how many infeasible draws come before its first feasible one."""
        attempts = np.zeros(len(keys), dtype=np.int64)
        waiting = np.arange(len(keys))
        first = 0
        while len(waiting):
            if first >= _MOST_ATTEMPTS:
                raise InputError(self._never_feasible(keys[waiting[:1]]))
            # Small batches try several attempts at once.
            cells = self._template.baseline_request.size if self._template else _CELLS_PER_CALL
            tries = int(np.clip(_CELLS_PER_CALL // (len(waiting) * cells), 1, 4 + first))
            numbers = np.tile(np.arange(first, first + tries), len(waiting))
            feasible = is_feasible(self._draw(np.repeat(keys[waiting], tries), numbers))
            good = np.broadcast_to(feasible, len(numbers)).reshape(len(waiting), tries)
            found = good.any(axis=1)
            attempts[waiting[found]] = first + good.argmax(axis=1)[found]
            waiting = waiting[~found]
            first += tries
        return attempts

    def _draw(self, keys: Keys, attempts: np.ndarray | int) -> MarketBatch:
        name = self._track.name
        fields = blaming(name, "draw_batch", self._track.draw_batch, BatchRandom(keys, Stream.SCENARIO, attempts))
        return blaming(name, "draw_batch", self._as_batch, fields, len(keys))

    def _as_batch(self, fields: Fields, count: int) -> MarketBatch:
        """What the episodes share is validated once, in the first draw's first episode."""
        if not isinstance(fields, dict):
            raise InputError(f"expected a dict of a Scenario's keywords, got {fields!r:.60}")
        differing = {
            name: fields[name] for name, axes in ALL_AXES.items() if name in fields and np.ndim(fields[name]) > axes
        }
        conditions = {name: fields[name] for name in CONDITIONS if name in fields}
        if self._template is None:
            first: Fields = {name: values[0] for name, values in differing.items()}
            first |= {name: condition_of(condition, 0) for name, condition in conditions.items()}
            self._template = Scenario(**(fields | first | {"name": fields.get("name", self._track.name)}))
        return batch_of(self._template, **conditions, **shaped(differing, self._template, count))

    def _never_feasible(self, keys: Keys) -> str:
        given = given_options(cast(Configurable, self._track))
        options = ", ".join(f"{name}={value}" for name, value in given.items()) or "its default options"
        cause = "the capacity cannot cover the minimum reserves"
        if unservable_tenants(self._draw(keys, 0)).any():
            cause = "the minimum reserves pass the tenants' requests"
        return f"track {self._track.name!r}: none of {_MOST_ATTEMPTS:,} draws is feasible with {options}: {cause}"


def blaming(track: str, method: str, function: Callable[..., T], *arguments: Any) -> T:
    """Call a function, and report any error as one in this method of this track."""
    try:
        return function(*arguments)
    except Exception as error:
        raise InputError(f"track {track!r}: {method}() failed: {describe(error)}") from error


def shaped(arrays: Fields, like: Scenario, count: int) -> Fields:
    """Each array with the shape that it has in a scenario, behind an axis of episodes."""
    found = {}
    for name, values in arrays.items():
        in_scenario = getattr(like, name)
        shape = (count, *np.shape(like.baseline_request if in_scenario is None else in_scenario))  # None is a profile
        try:
            array = np.asarray(values, dtype=np.float64)
            found[name] = array if array.shape == shape else np.broadcast_to(array, shape)
        except (TypeError, ValueError):
            raise InputError(f"{name}: expected numbers of shape {shape}, got {np.shape(values)}") from None
    return found
