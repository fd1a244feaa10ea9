"""Whether an agent still has the ``VecNormalize`` that it was trained in. Stable-Baselines3 saves the two apart."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError
from satoran_env.core.mlp import Floats, Weights

# A lead is clear if it passes both. They are judgements, so that chance decides nothing.
_LEAST_ERRORS = 4.0  # standard errors
_LEAST_SHARE = 0.01  # of the reward
_FIX = (
    "Load it with env=VecNormalize.load(FILE, env), from the FILE that VecNormalize.save wrote. If its observations "
    "were never scaled, use env=VecNormalize(env, norm_obs=False)."
)


def check_normaliser(
    agent: BaseAlgorithm, weights: Weights, sample: Floats, rewards: Callable[[Weights], Array]
) -> None:
    """Refuse an agent whose observations were scaled in another way when it was trained.

    ``weights`` are those of its model, and ``sample`` holds some of its observations. ``rewards`` gives what a model
    with any weights earns in each of a few episodes.
    """
    if not agent.num_timesteps:
        return
    if agent.get_vec_normalize_env() is not None:
        _check_statistics(agent)
    elif isinstance(agent, OffPolicyAlgorithm):  # it keeps no record of a VecNormalize, so only its play can tell
        if agent._last_obs is None:  # noqa: SLF001 - loading forgets it
            _check_play(rewards(weights), rewards(weights | _scaling(sample)))
    elif _had_normaliser(agent) and not _clearly_better(rewards(weights), rewards(weights | _scaling(sample))):
        # One that plays clearly better as it is had a VecNormalize for its rewards alone.
        raise InputError(f"this agent was trained inside a VecNormalize, which its environment now lacks. {_FIX}")


def _check_play(as_it_is: Array, scaled: Array) -> None:
    if _clearly_better(scaled, as_it_is):
        raise InputError(f"this agent plays far better on scaled observations, so it lacks its VecNormalize. {_FIX}")
    if not _clearly_better(as_it_is, scaled):
        warnings.warn(
            f"this reloaded agent has no VecNormalize. If it was trained in one, its model is wrong. {_FIX}",
            stacklevel=5,
        )


def _had_normaliser(agent: BaseAlgorithm) -> bool:
    """An on-policy agent keeps unscaled observations only inside a VecNormalize. An off-policy one always does."""
    return agent._last_original_obs is not None  # noqa: SLF001


def _check_statistics(agent: BaseAlgorithm) -> None:
    normaliser: Any = agent.get_vec_normalize_env()
    if not normaliser.norm_obs:
        return
    seen = normaliser.obs_rms.count
    last_run = agent.num_timesteps - agent._num_timesteps_at_start  # noqa: SLF001
    if not _had_normaliser(agent) or seen < 1 or (normaliser.training and seen < last_run / 2):
        raise InputError(
            f"this agent's VecNormalize is not the one that it was trained in: it has seen {seen:,.0f} observations, "
            f"and the agent {agent.num_timesteps:,}. {_FIX}"
        )


def _scaling(sample: Floats) -> Weights:
    """About what a VecNormalize would have learnt."""
    spread = sample.std(axis=0, dtype=np.float64)
    scale = np.where(spread > 1e-4, 1 / np.maximum(spread, 1e-4), 0.0).astype(np.float32)
    return {"centre": sample.mean(axis=0), "scale": scale, "limit": np.full_like(scale, 10.0)}


def _clearly_better(rewards: Array, others: Array) -> bool:
    leads = rewards - others
    error = leads.std() / np.sqrt(len(leads))
    return bool(leads.mean() > max(_LEAST_ERRORS * error, _LEAST_SHARE * np.abs(others).mean()))
