"""Stable-Baselines3's PPO, SAC and TD3 as they come, with a plain MLP and one row for each tenant."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.vec_env import VecNormalize

from satoran_env.core.model_files import Model
from satoran_env.harness.envs.fleet import Fleet
from satoran_env.harness.training import checkpoint
from satoran_env.harness.training.adapter import BatchedVecEnv
from satoran_env.harness.training.checkpoint import Tensors, prefixed, under
from satoran_env.harness.training.learner import even_batch, start_round
from satoran_env.harness.training.recipe import TrainingRecipe

_BUFFER_ARRAYS = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")
_MOMENTS = ("mean", "var", "count")


class StockLearner:
    """A ``Learner``. The agent counts a timestep for each tenant's row, and so several for each decision."""

    slope_decisions = 0

    def __init__(
        self,
        recipe: TrainingRecipe,
        fleet: Fleet,
        export: Callable[[BaseAlgorithm], Model],
        decisions_in_a_step: int = 0,
    ) -> None:
        """A step of the fleet is usually one decision for each of its markets."""
        self._in_a_step = decisions_in_a_step or fleet.markets
        settings = recipe.sb3
        self._seed = recipe.seed
        self._fleet = fleet
        self._export = export
        self._normaliser = VecNormalize(BatchedVecEnv(fleet), gamma=settings.gamma, clip_reward=settings.reward_clip)
        self.agent = _new_agent(recipe, self._normaliser)
        if settings.rate_falls:
            self.agent.lr_schedule = lambda _: settings.learning_rate * max(1 - self.decisions / recipe.steps, 0.0)

    @property
    def decisions(self) -> int:
        return self.agent.num_timesteps // self._fleet.rows * self._in_a_step

    def learn(self, decisions: int) -> None:
        steps = -(-decisions // self._in_a_step)
        start_round(self.agent, self._seed)
        # An off-policy agent's interval counts episodes, of which thousands end each second. The trainer logs instead.
        log_interval: Any = None if isinstance(self.agent, OffPolicyAlgorithm) else 1
        try:
            self.agent.learn(steps * self._fleet.rows, reset_num_timesteps=False, log_interval=log_interval)
        except ValueError:  # torch refuses a distribution, or the market an action, that is not finite
            self._check_finite()
            raise
        self._check_finite()

    def model(self) -> Model:
        return self._export(self.agent)

    def state(self) -> Tensors:
        agent = self.agent
        state = prefixed("policy/", checkpoint.module_state(agent.policy))
        for name, optimiser in self._optimisers().items():
            state |= prefixed(f"{name}/", checkpoint.optimiser_state(optimiser))
        for name, moments in self._running_moments().items():
            state |= {f"{name}/{moment}": np.asarray(getattr(moments, moment)) for moment in _MOMENTS}
        state["updates"] = np.asarray(agent._n_updates)  # noqa: SLF001 - TD3 times its actor's updates by this
        if isinstance(agent, SAC):
            assert agent.log_ent_coef is not None
            state["log_ent_coef"] = agent.log_ent_coef.detach().numpy()
        if buffer := getattr(agent, "replay_buffer", None):
            state |= {f"buffer/{name}": getattr(buffer, name)[: buffer.size()] for name in _BUFFER_ARRAYS}
            state["buffer/position"] = np.asarray(buffer.pos)
        return state

    def restore(self, state: Tensors, decisions: int) -> None:
        agent = self.agent
        agent.num_timesteps = decisions // self._in_a_step * self._fleet.rows
        checkpoint.restore_module(agent.policy, under("policy/", state))
        for name, optimiser in self._optimisers().items():
            checkpoint.restore_optimiser(optimiser, under(f"{name}/", state))
        for name, moments in self._running_moments().items():
            for moment in _MOMENTS:
                setattr(moments, moment, state[f"{name}/{moment}"].copy())
        agent._n_updates = int(state["updates"])  # noqa: SLF001
        if isinstance(agent, SAC):
            assert agent.log_ent_coef is not None
            agent.log_ent_coef.data.copy_(torch.tensor(state["log_ent_coef"]))
        if buffer := getattr(agent, "replay_buffer", None):
            filled = len(state["buffer/rewards"])
            for name in _BUFFER_ARRAYS:
                getattr(buffer, name)[:filled] = state[f"buffer/{name}"]
            buffer.pos = int(state["buffer/position"])
            buffer.full = filled == buffer.buffer_size

    def _optimisers(self) -> dict[str, torch.optim.Optimizer]:
        agent: Any = self.agent
        if isinstance(agent, PPO):
            return {"adam": agent.policy.optimizer}
        found = {"actor_adam": agent.actor.optimizer, "critic_adam": agent.critic.optimizer}
        if isinstance(agent, SAC):
            found["entropy_adam"] = agent.ent_coef_optimizer
        return found

    def _running_moments(self) -> dict[str, Any]:
        return {"observations": self._normaliser.obs_rms, "returns": self._normaliser.ret_rms}

    def _check_finite(self) -> None:
        if not all(weights.isfinite().all() for weights in self.agent.policy.parameters()):
            raise FloatingPointError


def _new_agent(recipe: TrainingRecipe, env: VecNormalize) -> BaseAlgorithm:
    settings = recipe.sb3
    policy: dict[str, Any] = {"net_arch": [settings.width, settings.width]}
    common: dict[str, Any] = {
        "policy": "MlpPolicy",
        "env": env,
        "learning_rate": settings.learning_rate,
        "gamma": settings.gamma,
        "seed": recipe.seed % 2**32,
        "device": "cpu",
    }
    if recipe.algorithm == "sb3-ppo":
        return PPO(
            **settings.model_dump(include={"ent_coef", "clip_range"}),  # if the contest's table has them
            n_steps=settings.n_steps,
            n_epochs=settings.n_epochs,
            batch_size=even_batch(env.num_envs * settings.n_steps, settings.batch_size),
            policy_kwargs=policy | {"log_std_init": float(np.log(settings.exploration))},
            **common,
        )
    common |= settings.model_dump(include={"batch_size", "buffer_size", "gradient_steps"})
    if recipe.algorithm == "sb3-sac":
        return SAC(policy_kwargs=policy, **common)
    noise = NormalActionNoise(np.zeros(1), np.full(1, settings.exploration))
    return TD3(action_noise=noise, policy_kwargs=policy, **common)
