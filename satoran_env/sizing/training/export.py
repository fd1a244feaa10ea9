"""From a Stable-Baselines3 agent to a sizer that plays with NumPy alone."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError, require_extra
from satoran_env.sizing.envs.batch import ReserveBatch
from satoran_env.sizing.envs.link_batch import LinkBatch
from satoran_env.sizing.envs.training_tapes import TrainingTapes
from satoran_env.sizing.model import LINK, RESERVES, SIZER_MODELS, SizerModel, spanned
from satoran_env.sizing.observation.series import Floats
from satoran_env.sizing.observation.tape_player import TapePlayer, tape_costs
from satoran_env.sizing.scores import costs_of

require_extra("train", "stable_baselines3", "Saving an agent")

from stable_baselines3.common.base_class import BaseAlgorithm  # noqa: E402

from satoran_env.harness.training.actors import WAY_ROUND, batches_of, exported_actor, innermost_env, save_agent  # noqa: E402
from satoran_env.harness.training.wrappers import check_wrappers  # noqa: E402

_SAMPLE_ROWS = 8  # periods on which the model is checked against the agent
_PLAYED_ROWS = 64  # and on which it is tried with scaled observations
_ROWS_OF_A_LINK = 4  # for which one link stands


def save_sizer(agent: BaseAlgorithm, folder: str | os.PathLike[str]) -> None:
    """Write a Stable-Baselines3 agent as a model, which the sizer ``trained:model=FOLDER`` plays with NumPy alone.

    The model holds the actor, its ``VecNormalize`` statistics if any, and the terms that it was trained for. It holds
    no pickle. Before it is written, it is checked to give the agent's deterministic actions.

    Args:
        agent: One with an MLP actor, such as PPO, A2C, SAC, TD3 or DDPG with ``"MlpPolicy"``. Its environment must be
            the one that it was trained on: SatORAN-Reserves-v0, from ``make_sb3_env`` or ``gymnasium.make``, or
            SatORAN-Link-v0 from ``make_sb3_env`` with ``per_tenant``.
        folder: Where to write ``model.json`` and ``model.safetensors``. An earlier model there is replaced.

    Raises:
        InputError: If the agent, its network or a wrapper of its environment cannot be written, if the model's actions
            would differ from the agent's, if the ``VecNormalize`` that it was trained in is missing or has been
            replaced, or if the folder holds a run of ``satoran train``. Nothing is written then.
    """
    every_tapes, trial = _episodes_of(agent)
    check_wrappers(agent)
    played = trial(every_tapes[0], _PLAYED_ROWS)
    markets = list(dict.fromkeys(tapes.source.name for tapes in every_tapes))
    model = export_sizer(agent)
    save_agent(agent, Path(folder), SIZER_MODELS, model, sample=played.seen, rewards=played.rewards, markets=markets)


def export_sizer(agent: BaseAlgorithm) -> SizerModel:
    every_tapes, trial = _episodes_of(agent)
    played = trial(every_tapes[0], _SAMPLE_ROWS)
    weights, _, activations = exported_actor(agent, played.seen)
    return SizerModel(weights, activations, spanned(tapes.ranges for tapes in every_tapes), played.environment)


class _Trial(NamedTuple):
    """A few training periods."""

    environment: str
    seen: Floats  # (rows, features) what is observed in them
    rewards: Callable[[SizerModel], Array]  # what a model earns in each


def _with_no_link(tapes: TrainingTapes, rows: int) -> _Trial:
    played = tapes.draw(np.random.default_rng(0), rows)
    rng = np.random.default_rng(0)
    seen = []
    for tape in played:
        player = TapePlayer(tape)
        while not player.ended:
            seen.append(player.observe())
            player.step(rng.uniform(-0.3, 0.3, tape.rows))

    def rewards(model: SizerModel) -> Array:
        return -np.concatenate([tape_costs(tape, model) / tape.scales for tape in played])

    return _Trial(RESERVES, np.concatenate(seen), rewards)


def _on_a_link(tapes: TrainingTapes, rows: int) -> _Trial:
    rng = np.random.default_rng(0)
    played = [tapes.draw_link(rng) for _ in range(rows // _ROWS_OF_A_LINK)]
    seen = []

    def at_random(observations: Floats) -> Floats:
        seen.append(observations.reshape(-1, observations.shape[2]))
        return rng.uniform(-0.3, 0.3, (*observations.shape[:2], 1)).astype(np.float32)

    def rewards(model: SizerModel) -> Array:
        costs = [costs_of(tape.amounts_of(model), tape.period) for tape in played]
        return -np.array([cost.total.sum() / (cost.sizes.sum() or 1.0) for cost in costs])

    for tape in played:
        tape.amounts_of(at_random)
    return _Trial(LINK, np.concatenate(seen), rewards)


def _episodes_of(agent: BaseAlgorithm) -> tuple[list[TrainingTapes], Callable[[TrainingTapes, int], _Trial]]:
    """Where an agent's episodes come from, and how to try a model on them."""
    batches = batches_of(innermost_env(agent))
    if tapes := [batch.tapes for batch in batches if isinstance(batch, ReserveBatch)]:
        return tapes, _with_no_link
    if tapes := [batch.tapes for batch in batches if isinstance(batch, LinkBatch)]:
        if agent.action_space.shape != (1,):
            raise InputError(
                "this agent was not trained on make_sb3_env(..., per_tenant=True), so it fits only one number of "
                f"tenants. {WAY_ROUND}"
            )
        return tapes, _on_a_link
    raise InputError(f"this agent's environment is not {RESERVES} or {LINK}, in this process. {WAY_ROUND}")
