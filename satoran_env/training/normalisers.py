"""Whether an agent still has the ``VecNormalize`` that it was trained in. Stable-Baselines3 saves the two apart."""

from collections.abc import Callable
from typing import Any

import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm

from satoran_env.arrays import Array
from satoran_env.errors import InputError
from satoran_env.models.networks import Floats, Weights

_CLEAR_LEAD = 4.0  # standard errors; a judgement, so that chance refuses no agent
_FIX = (
    "Load it with env=VecNormalize.load(FILE, env), from the FILE that VecNormalize.save wrote. If its observations "
    "were never scaled, use env=VecNormalize(env, norm_obs=False)."
)
_MISSING = "inside a VecNormalize, which its environment now lacks. " + _FIX


def check_normaliser(agent: BaseAlgorithm) -> None:
    """Refuse an agent whose own records show that its observations were scaled in another way."""
    normaliser = agent.get_vec_normalize_env()
    if not agent.num_timesteps:
        return
    # An on-policy agent keeps unscaled observations only inside a VecNormalize. An off-policy one always does.
    kept_unscaled = agent._last_original_obs is not None  # noqa: SLF001
    if normaliser is None:
        if kept_unscaled and not isinstance(agent, OffPolicyAlgorithm):
            raise InputError("this agent was trained " + _MISSING)
        return
    if not normaliser.norm_obs:
        return
    moments: Any = normaliser.obs_rms
    seen = moments.count
    last_run = agent.num_timesteps - agent._num_timesteps_at_start  # noqa: SLF001
    if not kept_unscaled or seen < 1 or (normaliser.training and seen < last_run / 2):
        raise InputError(
            f"this agent's VecNormalize is not the one that it was trained in: it has seen {seen:,.0f} observations, "
            f"and the agent {agent.num_timesteps:,}. {_FIX}"
        )


def check_by_playing(
    agent: BaseAlgorithm, weights: Weights, sample: Floats, rewards: Callable[[Weights], Array]
) -> None:
    """An off-policy agent keeps no record of a VecNormalize. One that lacks it plays far better on scaled inputs.

    ``rewards`` gives what a model with some weights earns in each of a few episodes.
    """
    reloaded = agent.num_timesteps and agent._last_obs is None  # noqa: SLF001 - loading forgets it
    if not reloaded or agent.get_vec_normalize_env() is not None or not isinstance(agent, OffPolicyAlgorithm):
        return
    spread = sample.std(axis=0, dtype=np.float64)
    scale = np.where(spread > 1e-4, 1 / np.maximum(spread, 1e-4), 0.0).astype(np.float32)
    scaling = {"centre": sample.mean(axis=0), "scale": scale, "limit": np.full_like(scale, 10.0)}
    leads = rewards(weights | scaling) - rewards(weights)
    if leads.mean() * np.sqrt(len(leads)) > _CLEAR_LEAD * leads.std():
        raise InputError("this agent plays far better on scaled observations, so it was probably trained " + _MISSING)
