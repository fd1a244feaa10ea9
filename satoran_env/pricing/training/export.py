"""From a Stable-Baselines3 agent to a pricer that plays with NumPy alone."""

import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError, require_extra
from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.harness.envs.fleet import Fleet
from satoran_env.pricing.engine.episodes import Episodes, open_episodes
from satoran_env.pricing.envs.lockstep import Lockstep
from satoran_env.pricing.envs.tenant_rows import TenantRows
from satoran_env.pricing.models.files import PRICERS
from satoran_env.pricing.models.networks import tenant_rows
from satoran_env.pricing.models.pricer import Pricer
from satoran_env.pricing.models.rows import Mlp, split_observations
from satoran_env.pricing.observation.past_requests import Floats
from satoran_env.pricing.play.controls import batch_rewards
from satoran_env.pricing.rules import slots

require_extra("train", "stable_baselines3", "Saving an agent")

from stable_baselines3.common.base_class import BaseAlgorithm  # noqa: E402

from satoran_env.harness.training.actors import WAY_ROUND, batches_of, exported_actor, innermost_env, save_agent  # noqa: E402
from satoran_env.harness.training.adapter import BatchedVecEnv  # noqa: E402
from satoran_env.harness.training.wrappers import check_wrappers  # noqa: E402

_SAMPLE_CELLS = 20_000  # episodes x tenants x windows from each source; a judgement, so that saving takes a moment


def save_pricer(agent: BaseAlgorithm, folder: str | os.PathLike[str]) -> None:
    """Write a Stable-Baselines3 agent as a model, which ``trained:model=FOLDER`` plays with NumPy alone.

    The model holds the actor, its ``VecNormalize`` statistics if any, and whether its action is residual. It holds no
    pickle. Before it is written, it is checked to give the agent's deterministic actions on a sample of its markets.

    Args:
        agent: One with an MLP actor, such as PPO, A2C, SAC, TD3 or DDPG with ``"MlpPolicy"``. Its environment must be
            the one that it was trained on, from ``make_sb3_env(..., per_tenant=True)``.
        folder: Where to write ``model.json`` and ``model.safetensors``. An earlier model there is replaced.

    Raises:
        InputError: If the agent, its network or a wrapper of its environment cannot be written, if the model's actions
            would differ from the agent's, if the ``VecNormalize`` that it was trained in is missing or has been
            replaced, or if the folder holds a run of ``satoran train``. Nothing is written then.
    """
    fleet = fleet_of(agent)
    check_wrappers(agent)
    sample = sample_rows(fleet)
    markets = [f"{batch.source.name} tenants={batch.shape.tenants}" for batch in _tenant_batches(fleet)]
    pricer = export_pricer(agent, sample)
    save_agent(agent, Path(folder), PRICERS, pricer, sample=sample, rewards=partial(_rewards, fleet), markets=markets)


def _tenant_batches(fleet: Fleet) -> list[TenantRows]:
    return [batch for batch in fleet.batches if isinstance(batch, TenantRows)]


def fleet_of(agent: BaseAlgorithm) -> Fleet:
    """The tenants' rows behind an agent's environment."""
    env = innermost_env(agent)
    if not all(isinstance(batch, Lockstep) for batch in batches_of(env)):
        raise InputError("this agent sizes reserves, and sets no prices. Save it with save_sizer.")
    if not isinstance(env, BatchedVecEnv) or not isinstance(env.fleet.batches[0], TenantRows):
        raise InputError(
            "this agent was not trained on make_sb3_env(..., per_tenant=True), so it fits only one number of tenants. "
            + WAY_ROUND
        )
    return env.fleet


def sample_rows(fleet: Fleet) -> Floats:
    """(rows, features) What tenants see in training episodes under random prices. The fleet itself is not moved."""
    rng = np.random.default_rng(0)
    seen = []
    for version, episodes in _sample_episodes(fleet):
        for start in range(0, episodes.windows, episodes.length):
            rows = tenant_rows(*split_observations(episodes.observations, version))
            seen.append(rows.reshape(-1, rows.shape[-1]))
            episodes.play_period(start, rng.uniform(0, 1, (episodes.count, episodes.tenants)))
    return np.concatenate(seen)


def _sample_episodes(fleet: Fleet) -> Iterator[tuple[int, Episodes]]:
    """Some training episodes of each of its sources, with the version that they observe."""
    for batch in _tenant_batches(fleet):
        count = max(_SAMPLE_CELLS // batch.shape.cells, 1)
        worlds = batch.source.worlds(episode_keys(Purpose.TRAINING, 0, np.arange(count)))
        yield batch.version, open_episodes(worlds, version=batch.version)


def _rewards(fleet: Fleet, pricer: Pricer) -> Array:
    """What it earns in each of the sample's episodes, over that episode's scale."""
    each = [
        batch_rewards(batch, pricer.act) / batch.constants[:, slots.REWARD_SCALE]
        for _, batch in _sample_episodes(fleet)
    ]
    return np.concatenate(each)


def export_pricer(agent: BaseAlgorithm, sample: Floats) -> Pricer:
    """The agent's actor as a pricer. ``sample`` gives the range of familiar rows, and is where the two must agree."""
    batch = fleet_of(agent).batches[0]
    assert isinstance(batch, TenantRows)
    weights, widths, activations = exported_actor(agent, sample)
    weights |= {"low": sample.min(axis=0), "high": sample.max(axis=0)}
    return Pricer(weights, Mlp(batch.version, widths, activations, batch.residual_action))
