"""The rows of a vector environment: one batch of episodes, or several side by side."""

import itertools
import warnings
from collections.abc import Sequence
from typing import Any, Protocol

import gymnasium
import numpy as np
from numpy.typing import NDArray

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError, check_count
from satoran_env.core.streams import check_seed

_MOST_MARKETS = 100_000_000  # each batch has a tighter limit of its own
_OTHERS_RESET_OPTIONS = {"reset_mask", "minari_autoseed"}  # which Gymnasium and Minari read, and then pass on


class Batch(Protocol):
    """Rows whose episodes start and end together."""

    count: int  # of the markets, each of which has a seed

    @property
    def rows(self) -> int: ...

    @property
    def ended(self) -> bool: ...

    def spaces(self) -> tuple[gymnasium.spaces.Box, gymnasium.spaces.Box]: ...

    def seed(self, seeds: Sequence[int | None]) -> None: ...

    def restart(self) -> None: ...

    def observe(self) -> NDArray[np.float32]: ...

    def step(self, actions: Array) -> Array: ...

    def info(self) -> dict[str, Any]: ...


class Fleet:
    """Batches whose rows follow each other. Each batch's episodes end at their own time."""

    def __init__(self, batches: Sequence[Batch]) -> None:
        self.batches = batches
        self.row_slices = consecutive_slices([batch.rows for batch in batches])
        self.rows = sum(batch.rows for batch in batches)
        self.markets = sum(batch.count for batch in batches)
        self.observation_space, self.action_space = batches[0].spaces()
        self._started = False

    def seed(self, seeds: int | Sequence[int | None] | np.ndarray) -> None:
        """Take one seed for each market, or the first of a run of them. None keeps a market's sequence."""
        seeds = seeds.tolist() if isinstance(seeds, np.ndarray) else seeds
        each = seeds if isinstance(seeds, Sequence) else range(check_seed(seeds), check_seed(seeds) + self.markets)
        if len(each) != self.markets:
            raise InputError(f"seed: expected one number or a list of {self.markets}, got a list of {len(each)}")
        market_slices = consecutive_slices([batch.count for batch in self.batches])
        for batch, markets in zip(self.batches, market_slices, strict=True):
            batch.seed(each[markets])

    def restart(self) -> None:
        for batch in self.batches:
            batch.restart()
        self._started = True

    def split_actions(self, actions: object) -> list[Array]:
        """Each batch's actions. All are checked first, so that a bad one leaves every batch as it was."""
        if not self._started:
            raise gymnasium.error.ResetNeeded("no episodes are under way; call reset()")
        checked = as_actions(actions, (self.rows, *self.action_space.shape))
        parts = [checked[rows] for rows in self.row_slices]
        for batch, part in zip(self.batches, parts, strict=True):
            if not batch.ended and not np.isfinite(part).all():  # a step that only resets ignores its action
                raise InputError("action: expected finite numbers, got NaN or infinity")
        return parts

    def observe(self) -> NDArray[np.float32]:
        return joined([batch.observe() for batch in self.batches])

    def info(self) -> dict[str, Any]:
        infos = [batch.info() for batch in self.batches]
        if len(infos) == 1:
            return infos[0]
        return {key: np.concatenate([info[key] for info in infos]) for key in infos[0]}


def shares_of(markets: int, sources: int) -> list[int]:
    each, spare = divmod(max(check_count("num_envs", markets, 1, _MOST_MARKETS), sources), sources)
    return [each + 1] * spare + [each] * (sources - spare)


def consecutive_slices(lengths: Sequence[int]) -> list[slice]:
    return [slice(start, stop) for start, stop in itertools.pairwise([0, *itertools.accumulate(lengths)])]


def joined(parts: Sequence[np.ndarray]) -> np.ndarray:
    """The parts end to end, with no copy where there is only one."""
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def is_list(value: object) -> bool:
    return isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim > 0)


def as_list(name: str, value: Any) -> list[Any]:
    if not is_list(value):
        return [value]
    if not len(value):
        raise InputError(f"{name}: the list is empty")
    return list(value)


def as_actions(actions: object, shape: tuple[int, ...]) -> Array:
    try:
        array = np.array(actions, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"action: expected numbers of shape {shape}, got {actions!r:.80}") from None
    if array.shape != shape:
        raise InputError(f"action: expected shape {shape}, one value per tenant, got {array.shape}")
    return array


def warn_of_reset_options(options: dict[str, Any] | None) -> None:
    if ignored := [str(name) for name in options or () if name not in _OTHERS_RESET_OPTIONS]:
        warnings.warn(
            f"reset() takes no options, so it ignores {', '.join(ignored)}. "
            "Give a track's options when the environment is made.",
            stacklevel=3,
        )
