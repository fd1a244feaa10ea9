"""Links as the rows of a vector environment: a row for each link, or for each of its tenants."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError, check_count
from satoran_env.core.streams import MAX_SEED, Purpose, check_seed, episode_keys
from satoran_env.harness.envs.fleet import Fleet, is_list, shares_of
from satoran_env.harness.plugins.kinds import AnyTrack
from satoran_env.harness.plugins.registry import Plugins
from satoran_env.sizing.envs.batch import listed_sources
from satoran_env.sizing.envs.link_player import LinkPlayer
from satoran_env.sizing.envs.training_tapes import check_has_training_periods
from satoran_env.sizing.link.offer import MEASURED
from satoran_env.sizing.observation.layout import LIMIT
from satoran_env.sizing.observation.link_layout import LINK_FEATURES
from satoran_env.sizing.period import SlaPeriod
from satoran_env.sizing.record import RecordPeriods
from satoran_env.sizing.sources import SizingSource, has_a_link
from satoran_env.sizing.tracks.link import GeneratedLink

_MOST_LINKS = 4_096  # a judgement: each holds some megabytes of its past


class LinkBatch:
    """A Fleet's batch of one link, since a record's months differ in length. No tournament plays its periods."""

    count = 1

    def __init__(self, source: SizingSource, per_tenant: bool) -> None:
        self._source = source
        self._per_tenant = per_tenant
        self._tenants = source.tenants or AnyTrack.tenants  # the spaces are fixed, so the track may not draw it
        self.rows = self._tenants if per_tenant else 1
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

    def restart(self) -> None:
        self._player = LinkPlayer(self.next_period())

    def next_period(self) -> SlaPeriod:
        source = self._source
        if isinstance(source, RecordPeriods):
            number = int(self._rng.integers(len(source.spans[Purpose.TRAINING])))
            return source.periods(Purpose.TRAINING, 0, [number])[0]
        key = int(episode_keys(Purpose.TRAINING, self._rng.integers(MAX_SEED), 0)[0])
        return source.draw(key, self._tenants)

    def observe(self) -> NDArray[np.float32]:
        assert self._player is not None
        return self._player.observe().reshape(self.rows, -1)

    def step(self, actions: Array) -> Array:
        assert self._player is not None
        return np.full(self.rows, self._player.step(actions.ravel()))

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


def link_fleet(links: int, plugins: Plugins, per_tenant: bool = False, **arguments: Any) -> Fleet:
    """The links are shared evenly among the combinations of the arguments, and each gets at least one."""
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
        check_has_training_periods(source)
    counts = shares_of(check_count("num_envs", links, 1, _MOST_LINKS), len(sources))
    pairs = zip(sources, counts, strict=True)
    return Fleet([LinkBatch(source, per_tenant) for source, count in pairs for _ in range(count)])
