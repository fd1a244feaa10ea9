"""Links as the rows of a vector environment: a row for each link, or for each of its tenants."""

import itertools
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError, check_count
from satoran_env.core.streams import check_seed
from satoran_env.harness.envs.fleet import Fleet, is_list, shares_of
from satoran_env.harness.plugins.kinds import AnyTrack
from satoran_env.harness.plugins.registry import Plugins
from satoran_env.sizing.envs.batch import listed_sources
from satoran_env.sizing.envs.link_player import LinkPlayer
from satoran_env.sizing.envs.training_tapes import TrainingTapes
from satoran_env.sizing.link.offer import MEASURED
from satoran_env.sizing.observation.layout import LIMIT
from satoran_env.sizing.observation.link_layout import LINK_FEATURES
from satoran_env.sizing.observation.tape import LinkTape
from satoran_env.sizing.sources import SizingSource, has_a_link
from satoran_env.sizing.tracks.link import GeneratedLink

_MOST_LINKS = 4_096  # a judgement: each holds some megabytes of its past
_TRAINING_TENANTS = (16, 64, 4, 32, 8, 64, 32)  # a judgement. A row of a large link is the quickest to play

Rows = Literal["link", "tenants", "own rewards"]  # one row, or one for each tenant with the link's reward or its own


class LinkBatch:
    """A Fleet's batch of one link, since a record's months differ in length. No tournament plays its periods."""

    count = 1

    def __init__(self, tapes: TrainingTapes, rows: Rows, tenants: int | None = None, reuse: int = 1) -> None:
        self.tapes = tapes
        self._per_tenant = rows != "link"
        self._has_own_rewards = rows == "own rewards"
        self._tenants = tapes.source.tenants or tenants or AnyTrack.tenants  # the spaces are fixed, so none is drawn
        self.rows = self._tenants if self._per_tenant else 1
        self._reuse = check_count("reuse", reuse, 1, _MOST_LINKS)
        self._waiting: list[LinkTape] = []  # the same period, for as often as it is still to be played
        self._rng = np.random.default_rng()
        self._player: LinkPlayer | None = None

    @property
    def ended(self) -> bool:
        return self._player is None or self._player.ended

    def spaces(self) -> tuple[spaces.Box, spaces.Box]:
        in_a_row = self._tenants // self.rows
        observations = spaces.Box(-LIMIT, LIMIT, (in_a_row * len(LINK_FEATURES),), np.float32)
        return observations, spaces.Box(-1.0, 1.0, (in_a_row,), np.float32)

    def seed(self, seeds: Sequence[int | None]) -> None:
        if seeds[0] is not None:
            self._rng = np.random.default_rng(check_seed(seeds[0]))
            self._waiting = []

    def restart(self) -> None:
        self._waiting = self._waiting or [self.tapes.draw_link(self._rng, self._tenants)] * self._reuse
        self._player = LinkPlayer(self._waiting.pop())

    def observe(self) -> NDArray[np.float32]:
        assert self._player is not None
        return self._player.observe().reshape(self.rows, -1)

    def step(self, actions: Array) -> Array:
        assert self._player is not None
        reward = self._player.step(actions.ravel())
        return self._player.own_rewards() if self._has_own_rewards else np.full(self.rows, reward)

    def info(self) -> dict[str, Any]:
        player = self._player
        assert player is not None
        of_the_link = {"cost": float(player.breaks), "reward_scale": player.scale}
        of_tenants = {
            **player.parts,
            "reserves": player.reserves,
            "misses": player.misses,
            "allowance_left": player.allowance_left,
            "broken": player.broken,
        }
        info = {name: np.full(self.rows, value) for name, value in of_the_link.items()}
        if self._per_tenant:
            of_tenants["tenant"] = np.arange(self.rows)
        return info | {
            name: np.array(values, ndmin=1 if self._per_tenant else 2) for name, values in of_tenants.items()
        }


def link_fleet(
    links: int,
    plugins: Plugins,
    per_tenant: bool = False,
    relative_reward: bool = False,
    reuse: int = 1,
    **arguments: Any,
) -> Fleet:
    """The links are shared evenly among the combinations of the arguments, and each gets at least one."""
    if relative_reward and not per_tenant:
        raise InputError("relative_reward needs a batch with per_tenant=True")
    for name, value in arguments.items():
        if is_list(value) and not per_tenant:
            raise InputError(f"{name}: a list needs a batch with per_tenant=True, whose rows fit links of every size")
    name, usual = ("track", GeneratedLink) if arguments.get("scenario") is None else ("capacity", MEASURED)
    if arguments.get(name) is None:
        arguments[name] = usual
    sources = listed_sources(plugins, **arguments)
    for source in sources:
        if not has_a_link(source):
            raise InputError(f"the track {source.name} has no link. Give the track link, or use SatORAN-Reserves-v0.")
    counts = shares_of(check_count("num_envs", links, 1, _MOST_LINKS), len(sources))
    rows: Rows = "own rewards" if relative_reward else "tenants" if per_tenant else "link"
    pairs = zip(map(TrainingTapes, sources), counts, strict=True)
    return Fleet([LinkBatch(tapes, rows, reuse=reuse) for tapes, count in pairs for _ in range(count)])


def tenant_rows(sources: Sequence[SizingSource], rows: int, reuse: int) -> Fleet:
    """At least so many rows with rewards of their own, on links of several sizes, for a stock algorithm."""
    every_tapes = [TrainingTapes(source) for source in sources]
    batches: list[LinkBatch] = []
    for tenants in itertools.cycle(_TRAINING_TENANTS):
        batches += [LinkBatch(tapes, "own rewards", tenants, reuse) for tapes in every_tapes]
        if sum(batch.rows for batch in batches) >= rows:
            break
    return Fleet(batches)
