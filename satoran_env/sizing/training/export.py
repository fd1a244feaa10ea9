"""From a Stable-Baselines3 agent to a sizer that plays with NumPy alone."""

import os
from pathlib import Path

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError, require_extra
from satoran_env.sizing.envs.batch import ReserveBatch
from satoran_env.sizing.envs.link_batch import LinkBatch
from satoran_env.sizing.envs.training_tapes import TrainingTapes
from satoran_env.sizing.model import SIZER_MODELS, SizerModel, spanned
from satoran_env.sizing.observation.series import Floats
from satoran_env.sizing.observation.tape import Tape
from satoran_env.sizing.observation.tape_player import TapePlayer, tape_costs

require_extra("train", "stable_baselines3", "Saving an agent")

from stable_baselines3.common.base_class import BaseAlgorithm  # noqa: E402

from satoran_env.harness.training.actors import WAY_ROUND, batches_of, exported_actor, innermost_env, save_agent  # noqa: E402
from satoran_env.harness.training.wrappers import check_wrappers  # noqa: E402

_SAMPLE_ROWS = 8  # periods on which the model is checked against the agent
_PLAYED_ROWS = 64  # and on which it is tried with scaled observations


def save_sizer(agent: BaseAlgorithm, folder: str | os.PathLike[str]) -> None:
    """Write a Stable-Baselines3 agent as a model, which the sizer ``trained:model=FOLDER`` plays with NumPy alone.

    The model holds the actor, its ``VecNormalize`` statistics if any, and the terms that it was trained for. It holds
    no pickle. Before it is written, it is checked to give the agent's deterministic actions.

    Args:
        agent: One with an MLP actor, such as PPO, A2C, SAC, TD3 or DDPG with ``"MlpPolicy"``. Its environment must be
            the one that it was trained on: SatORAN-Reserves-v0, from ``make_sb3_env`` or ``gymnasium.make``.
        folder: Where to write ``model.json`` and ``model.safetensors``. An earlier model there is replaced.

    Raises:
        InputError: If the agent, its network or a wrapper of its environment cannot be written, if the model's actions
            would differ from the agent's, if the ``VecNormalize`` that it was trained in is missing or has been
            replaced, or if the folder holds a run of ``satoran train``. Nothing is written then.
    """
    every_tapes = _tapes_of(agent)
    check_wrappers(agent)
    played = every_tapes[0].draw(np.random.default_rng(0), _PLAYED_ROWS)
    markets = list(dict.fromkeys(tapes.source.name for tapes in every_tapes))

    def rewards(model: SizerModel) -> Array:
        return -np.concatenate([tape_costs(tape, model) / tape.scales for tape in played])

    model = export_sizer(agent)
    save_agent(agent, Path(folder), SIZER_MODELS, model, sample=_observed(played), rewards=rewards, markets=markets)


def export_sizer(agent: BaseAlgorithm) -> SizerModel:
    every_tapes = _tapes_of(agent)
    sample = _observed(every_tapes[0].draw(np.random.default_rng(0), _SAMPLE_ROWS))
    weights, _, activations = exported_actor(agent, sample)
    return SizerModel(weights, activations, spanned(tapes.ranges for tapes in every_tapes))


def _observed(tapes: list[Tape]) -> Floats:
    """(rows, features) What is seen in these periods under random actions."""
    rng = np.random.default_rng(0)
    seen = []
    for tape in tapes:
        player = TapePlayer(tape)
        while not player.ended:
            seen.append(player.observe())
            player.step(rng.uniform(-0.3, 0.3, tape.rows))
    return np.concatenate(seen)


def _tapes_of(agent: BaseAlgorithm) -> list[TrainingTapes]:
    batches = batches_of(innermost_env(agent))
    if any(isinstance(batch, LinkBatch) for batch in batches):
        raise InputError(
            "save_sizer cannot write an agent of SatORAN-Link-v0, only one of SatORAN-Reserves-v0. Keep this one with "
            "its own save()."
        )
    if tapes := [batch.tapes for batch in batches if isinstance(batch, ReserveBatch)]:
        return tapes
    raise InputError(f"this agent's environment is not SatORAN-Reserves-v0, in this process. {WAY_ROUND}")
