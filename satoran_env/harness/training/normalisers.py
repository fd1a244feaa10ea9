"""Whether an agent still has the ``VecNormalize`` that it was trained in. Stable-Baselines3 saves the two apart."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from torch import nn

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError
from satoran_env.core.mlp import Floats, Weights

# A lead is clear if it passes both. They are judgements, so that chance decides nothing.
_LEAST_ERRORS = 4.0  # standard errors
_LEAST_SHARE = 0.01  # of the reward
_NEAR = 1e-3  # for a ratio that is either 0 or 1; a judgement, well above float32's rounding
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
    if (normaliser := agent.get_vec_normalize_env()) is not None:
        if _made_last_observations(normaliser, agent):
            return
        if normaliser.norm_obs:
            _check_statistics(normaliser, agent)
        else:
            _check_never_scaled(normaliser, agent, sample)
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


def _made_last_observations(normaliser: Any, agent: BaseAlgorithm) -> bool:
    """Whether the agent has just been learning in it, as it is now."""
    last: Any = agent._last_obs  # noqa: SLF001
    if last is None or not normaliser.old_reward.size:
        return False
    return np.array_equal(normaliser.normalize_obs(normaliser.old_obs), last)


def _check_statistics(normaliser: Any, agent: BaseAlgorithm) -> None:
    seen = round(float(normaliser.obs_rms.count))
    last_run = agent.num_timesteps - agent._num_timesteps_at_start  # noqa: SLF001
    # It counts returns only in steps. One that never took a step may still have been given the right statistics.
    never_stepped = normaliser.ret_rms.count < 1
    is_fresh = never_stepped and (seen <= normaliser.num_envs or seen < agent.num_timesteps)
    saw_too_little = seen < last_run / 2
    counts = f"it has seen {seen:,} observations, and the agent {agent.num_timesteps:,}"
    if not _had_normaliser(agent) or not seen or is_fresh or (saw_too_little and normaliser.training):
        raise InputError(f"this agent's VecNormalize is not the one that it was trained in: {counts}. {_FIX}")
    if saw_too_little:  # which is right only if its statistics were frozen during training
        warnings.warn(f"this agent's VecNormalize may not be the one that it was trained in: {counts}.", stacklevel=5)


def _check_never_scaled(normaliser: Any, agent: BaseAlgorithm, sample: Floats) -> None:
    was_scaled = _learnt_from_scaled(agent, sample)
    if was_scaled is None:
        moments = vars(normaliser).get("obs_rms")
        was_scaled = moments is not None and moments.count > agent.num_timesteps / 2
    if was_scaled:
        raise InputError(
            "this agent was trained on scaled observations, and its VecNormalize has norm_obs turned off. Turn it on "
            "again, or load the agent with env=VecNormalize.load(FILE, env)."
        )


def _learnt_from_scaled(agent: BaseAlgorithm, sample: Floats) -> bool | None:
    """What its optimiser remembers, which is saved with it. None if that does not tell.

    A feature that never varies acts as a second bias. So the gradient of its weights is the bias's gradient times the
    value that the network saw, and scaling makes that value 0.
    """
    network: Any = getattr(agent.policy, "actor", agent.policy)
    first = next(module for module in network.modules() if isinstance(module, nn.Linear))
    states = [network.optimizer.state.get(tensor, {}) for tensor in (first.weight, first.bias)]
    of_weights, of_bias = (state.get("exp_avg_sq", state.get("square_avg")) for state in states)  # Adam or RMSprop
    if of_weights is None or of_bias is None or not of_bias.any():
        return None
    squares_seen = (of_weights.sum(dim=0) / of_bias.sum()).cpu().numpy()
    constant = (np.ptp(sample, axis=0) == 0) & (sample[0] != 0)
    ratios = squares_seen[constant] / sample[0, constant] ** 2
    if (np.abs(ratios - 1) < _NEAR).any():
        return False
    return True if (ratios < _NEAR).any() else None


def _scaling(sample: Floats) -> Weights:
    """About what a VecNormalize would have learnt."""
    spread = sample.std(axis=0, dtype=np.float64)
    scale = np.where(spread > 1e-4, 1 / np.maximum(spread, 1e-4), 0.0).astype(np.float32)
    return {"centre": sample.mean(axis=0), "scale": scale, "limit": np.full_like(scale, 10.0)}


def _clearly_better(rewards: Array, others: Array) -> bool:
    leads = rewards - others
    error = leads.std() / np.sqrt(len(leads))
    return bool(leads.mean() > max(_LEAST_ERRORS * error, _LEAST_SHARE * np.abs(others).mean()))
