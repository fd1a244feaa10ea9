"""The batched environment as a Stable-Baselines3 VecEnv."""

import time
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np

from satoran_env.core.errors import InputError, require_extra
from satoran_env.core.streams import MAX_SEED
from satoran_env.harness.envs.fleet import Fleet, joined, make_fleet
from satoran_env.pricing.envs.setup import (
    Plugins,
    ScenarioLike,
    TrackLike,
    check_seed,
    is_traffic,
    registry_with,
    warn_of_reset_options,
)
from satoran_env.sizing.envs.batch import reserve_fleet, reserve_sources

require_extra("train", "stable_baselines3", "Training")

from stable_baselines3.common.monitor import Monitor  # noqa: E402
from stable_baselines3.common.vec_env import VecEnv  # noqa: E402


class IndivisibleVecEnv(VecEnv):
    """What a VecEnv must answer about its separate environments, for one whose rows are settled together."""

    render_mode = None

    def close(self) -> None:
        """There is nothing to release."""

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise NotImplementedError("a batch has no separate environments to change")

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        raise NotImplementedError("a batch has no separate environments to call")

    def env_is_wrapped(self, wrapper_class: type[gymnasium.Wrapper], indices: Any = None) -> list[bool]:
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]


class BatchedVecEnv(IndivisibleVecEnv):
    """A fleet's rows, with Stable-Baselines3's autoreset.

    A terminal step returns the next episode's first observation, and keeps the last one in
    ``info["terminal_observation"]``. As under a Monitor, ``info["episode"]`` then has the return.
    """

    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet
        self._made_at = time.monotonic()
        self._returns = np.zeros(fleet.rows)
        self._lengths = np.zeros(fleet.rows, dtype=np.int64)
        self._next_seeds: list[int] | None = None
        super().__init__(fleet.rows, fleet.observation_space, fleet.action_space)

    def seed(self, seed: int | None = None) -> Sequence[int]:
        """Derive a seed for each market, for the next reset, and return them.

        Stable-Baselines3's own rule is the seed plus the position, under which agents with seeds 0 and 1 would train
        on nearly the same episodes.
        """
        rng = np.random.default_rng(None if seed is None else check_seed(seed))
        seeds: list[int] = rng.integers(MAX_SEED, size=self.fleet.markets).tolist()
        self._next_seeds = seeds
        return seeds

    def set_options(self, options: list[dict[str, Any]] | dict[str, Any] | None = None) -> None:
        for own in options if isinstance(options, list) else [options]:
            warn_of_reset_options(own)

    def reset(self) -> np.ndarray:
        if self._next_seeds is not None:
            self.fleet.seed(self._next_seeds)
            self._next_seeds = None
        self.fleet.restart()
        self._returns.fill(0.0)
        self._lengths.fill(0)
        self.reset_infos = _by_row(self.fleet.info())
        return self.fleet.observe()

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = self.fleet.split_actions(actions)

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        fleet = self.fleet
        rewards = joined([batch.step(actions) for batch, actions in zip(fleet.batches, self._actions, strict=True)])
        self._returns += rewards
        self._lengths += 1
        dones = np.zeros(self.num_envs, dtype=np.bool_)
        infos = []
        for batch, rows in zip(fleet.batches, fleet.row_slices, strict=True):
            columns = batch.info()
            columns["TimeLimit.truncated"] = np.zeros(batch.rows, dtype=np.bool_)
            if batch.ended:
                dones[rows] = True
                columns["terminal_observation"] = batch.observe()
                columns["episode"] = self._close_episodes(rows)
                batch.restart()
                self.reset_infos[rows] = _by_row(batch.info())
            infos += _by_row(columns)
        return fleet.observe(), rewards.astype(np.float32), dones, infos

    def _close_episodes(self, rows: slice) -> list[dict[str, float]]:
        """A Monitor's summary of these rows' episodes. Their counts then start again."""
        seconds = round(time.monotonic() - self._made_at, 6)
        totals = zip(self._returns[rows].tolist(), self._lengths[rows].tolist(), strict=True)
        self._returns[rows] = 0.0
        self._lengths[rows] = 0
        return [{"r": total, "l": length, "t": seconds} for total, length in totals]


def _by_row(columns: dict[str, Any]) -> list[dict[str, Any]]:
    """One dict for each row, whose single numbers are Python's own."""
    values = [column.tolist() if getattr(column, "ndim", 0) == 1 else column for column in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*values, strict=True)]


def make_sb3_env(
    num_envs: int,
    *,
    track: TrackLike | Sequence[TrackLike] | None = None,
    scenario: ScenarioLike | Sequence[ScenarioLike] | None = None,
    shortfall: str = "sampled",
    decision_steps: bool = False,
    plugins: Plugins = (),
    version: int = 0,
    per_tenant: bool = False,
    residual_action: bool = False,
    relative_reward: bool = False,
    past_requests: bool = False,
    sizer: bool = False,
    **options: Any,
) -> VecEnv:
    """Make many markets for Stable-Baselines3, settled in batches. It needs the ``train`` extra.

    Args:
        num_envs: The number of markets. Lists share them evenly among their combinations, with at least one each.
        track: A track's name, class or instance; by default ``"paper"``. With ``per_tenant``, it may be a list.
        scenario: A file or a Scenario, in place of a track. With ``per_tenant``, it may be a list.
        shortfall: ``"sampled"`` draws each window's demand, and ``"expected"`` charges its mean shortfall.
        decision_steps: Make a step a whole contract period, so that every action counts.
        plugins: Plugin files whose tracks may be named.
        version: The observation: 0 for SatORAN-v0's, and 1 for SatORAN-v1's.
        per_tenant: Make each tenant one row, so that a plain network fits markets of every size. A row sees the shared
            features and its own, sets its own price, and gets its market's reward. ``env.num_envs`` counts the rows.
        residual_action: With ``per_tenant`` and version 1, play the clearing action plus half of the agent's.
        relative_reward: With ``per_tenant`` and version 1, subtract from each reward what the clearing action earns in
            that step when it plays the same episode.
        past_requests: With version 1, add the features of the wrapper ``PastRequests``.
        sizer: Make SatORAN-Reserves-v0, as the track ``traffic`` does. Each row is then a tenant's SLA period.
        **options: The track's options. With ``per_tenant``, ``tenants`` may be a list. For a sizer they include
            ``every``, ``sla_period`` and ``credit``, and any of them may be a list. ``reuse`` plays each period
            so many times, which is quicker.

    Returns:
        A ``VecEnv`` that logs episode returns as a ``Monitor`` would. Different seeds give it unrelated episodes.

    Raises:
        InputError: If an argument names nothing known, or the arguments do not go together.

    Examples:
        >>> env = make_sb3_env(4, per_tenant=True, version=1, track=["paper", "volatile"], tenants=[2, 5])
        >>> env.reset().shape
        (14, 86)
    """
    if sizer or is_traffic(track, registry_with(plugins)):
        for_pricers = [decision_steps, version, per_tenant, residual_action, relative_reward, past_requests]
        if any(for_pricers) or shortfall != "sampled":
            raise InputError("a sizer's environment takes only a track or a scenario, its options, and the SLA's terms")
        reuse = options.pop("reuse", 1)
        sources = reserve_sources(plugins, track=track, scenario=scenario, **options)
        return BatchedVecEnv(reserve_fleet(sources, num_envs, reuse))
    fleet = make_fleet(
        num_envs,
        track=track,
        scenario=scenario,
        options=options,
        plugins=plugins,
        shortfall=shortfall,
        version=version,
        decision_steps=decision_steps,
        per_tenant=per_tenant,
        residual_action=residual_action,
        relative_reward=relative_reward,
        past_requests=past_requests,
    )
    return BatchedVecEnv(fleet)
