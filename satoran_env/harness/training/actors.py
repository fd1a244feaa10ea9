"""From a Stable-Baselines3 agent to a saved model, which is a plain MLP."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecEnvWrapper, VecNormalize
from torch import nn

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError
from satoran_env.core.folders import exclusive
from satoran_env.core.mlp import Activations, Floats, Weights, mlp_outputs
from satoran_env.core.model_files import M, ModelFormat
from satoran_env.harness.envs.fleet import Batch, Fleet
from satoran_env.harness.training.normalisers import check_normaliser

_ACTIVATIONS = {
    nn.Identity: "identity",
    nn.Tanh: "tanh",
    nn.ReLU: "relu",
    nn.LeakyReLU: "leaky_relu",
    nn.ELU: "elu",
    nn.SiLU: "silu",
    nn.Hardtanh: "clip_2",
}
_TOLERANCE = 1e-3  # of an action; a judgement, well above float32's rounding and far below any change that matters
WAY_ROUND = "To play any other agent, wrap it in a short strategy or sizer, as docs/how-to/bring-an-agent.md shows."


def save_agent(
    agent: BaseAlgorithm,
    folder: Path,
    models: ModelFormat[M],
    model: M,
    *,
    sample: Floats,
    rewards: Callable[[M], Array],
    markets: list[str],
) -> None:
    """Write an agent's ``model``, once it is clear that the agent still has the scaling that it was trained with.

    ``sample`` holds some of its observations, and ``rewards`` gives what any such model earns in a few episodes.
    """
    if (folder / "run.json").exists():
        raise InputError(f"{folder} holds a run of satoran train, whose model this would replace. Choose another.")
    check_normaliser(agent, model.weights, sample, lambda weights: rewards(models.with_weights(model, weights)))
    training = {
        "algorithm": type(agent).__name__,
        "markets": markets,
        "seed": None if agent.seed is None else int(agent.seed),
        "timesteps": int(agent.num_timesteps),
    }
    with exclusive(folder):
        models.write(model, folder, training)


def batches_of(env: VecEnv) -> list[Batch]:
    """Those behind an agent's innermost environment, if it is ours and in this process."""
    holders = [single.unwrapped for single in env.envs] if isinstance(env, DummyVecEnv) else [env]
    fleets = [getattr(holder, "fleet", None) for holder in holders]
    return [batch for fleet in fleets if isinstance(fleet, Fleet) for batch in fleet.batches]


def innermost_env(agent: BaseAlgorithm) -> VecEnv:
    """An agent's environment without its wrappers."""
    if not isinstance(agent, BaseAlgorithm):
        raise InputError(f"expected a Stable-Baselines3 agent, got {type(agent).__name__}. {WAY_ROUND}")
    env = agent.get_env()
    if env is None:
        raise InputError(
            "this agent has no environment, which says how its observations were scaled and what its actions mean. "
            "Load it with env=..., inside the VecNormalize that it was trained with, if any."
        )
    while isinstance(env, VecEnvWrapper):
        if isinstance(env, VecNormalize) and env is not agent.get_vec_normalize_env():
            raise InputError(f"a model can hold one VecNormalize, and this agent has more. {WAY_ROUND}")
        env = env.venv
    return env


def exported_actor(agent: BaseAlgorithm, sample: Floats) -> tuple[Weights, tuple[int, ...], Activations]:
    """The actor's weights, widths and activations. They are checked to give its actions on the ``sample`` of rows."""
    normaliser = agent.get_vec_normalize_env()
    weights = _input_scaling(normaliser, sample.shape[1])
    widths: list[int] = []
    activations: list[tuple[str, ...]] = []
    for module in _actor_modules(agent.policy):
        if type(module) is nn.Linear:
            bias = np.zeros(module.out_features) if module.bias is None else module.bias.detach().cpu().numpy()
            weights[f"layer.{len(widths)}.weight"] = module.weight.detach().cpu().numpy()
            weights[f"layer.{len(widths)}.bias"] = bias
            widths.append(module.out_features)
            activations.append(())
        elif type(module) in _ACTIVATIONS and activations:
            activations[-1] += (_ACTIVATIONS[type(module)],)
        else:
            raise InputError(f"a model cannot hold the actor's {type(module).__name__} layer. {WAY_ROUND}")
    weights = {name: np.array(values, dtype=np.float32, order="C") for name, values in weights.items()}
    if not all(np.isfinite(values).all() for values in weights.values()):
        raise InputError("the agent's weights are not finite, so its training diverged. Lower its learning rate.")
    expected, _ = agent.predict(normaliser.normalize_obs(sample) if normaliser else sample, deterministic=True)
    difference = float(np.abs(mlp_outputs(weights, tuple(activations), sample) - expected[:, 0]).max())
    if not difference <= _TOLERANCE:
        raise InputError(
            f"the model's actions would differ from the agent's by up to {difference:.2g}, so its policy does "
            f"something that a plain MLP does not. {WAY_ROUND}"
        )
    return weights, tuple(widths), tuple(activations)


def _input_scaling(normaliser: VecNormalize | None, features: int) -> dict[str, np.ndarray]:
    unlimited = np.full(features, np.finfo(np.float32).max)
    if normaliser is None or not normaliser.norm_obs:
        return {"centre": np.zeros(features), "scale": np.ones(features), "limit": unlimited}
    moments: Any = normaliser.obs_rms
    return {
        "centre": moments.mean,
        "scale": 1 / np.sqrt(moments.var + normaliser.epsilon),
        "limit": np.minimum(normaliser.clip_obs, unlimited),
    }


def _actor_modules(policy: Any) -> Iterator[nn.Module]:
    """The layers from an observation to its deterministic action, in order."""
    actor = getattr(policy, "actor", None)
    if hasattr(policy, "mlp_extractor") and not hasattr(policy, "lstm_actor"):  # PPO and A2C
        extractor = policy.pi_features_extractor
        parts = [getattr(policy.mlp_extractor, "policy_net", policy.mlp_extractor), policy.action_net]
        if policy.squash_output:
            parts.append(nn.Tanh())
    elif actor is not None and hasattr(actor, "latent_pi"):  # SAC
        extractor = actor.features_extractor
        parts = [actor.latent_pi, actor.mu, nn.Tanh()]
    elif actor is not None and hasattr(actor, "mu"):  # TD3 and DDPG
        extractor = actor.features_extractor
        parts = [actor.mu]
    else:
        raise InputError(f"the policy {type(policy).__name__} has no MLP actor. {WAY_ROUND}")
    if type(extractor) is not FlattenExtractor:
        raise InputError(f"a model cannot hold the features extractor {type(extractor).__name__}. {WAY_ROUND}")
    yield from _flattened(nn.Sequential(*parts))


def _flattened(module: nn.Module) -> Iterator[nn.Module]:
    if type(module) is nn.Sequential:
        for part in module:
            yield from _flattened(part)
    else:
        yield module
