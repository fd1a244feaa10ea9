"""Whether an agent's wrappers leave its observations and actions alone. A model cannot hold what they do to those."""

import copy
from collections.abc import Iterator
from functools import partial
from typing import Any

import gymnasium
import numpy as np
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker, RecordEpisodeStatistics
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecCheckNan, VecEnv, VecEnvWrapper, VecMonitor, VecNormalize

from satoran_env.core.errors import InputError
from satoran_env.harness.training.actors import WAY_ROUND, batches_of

_KNOWN = (VecNormalize, VecMonitor, VecCheckNan, Monitor, OrderEnforcing, PassiveEnvChecker, RecordEpisodeStatistics)
_TRIAL_STEPS = 200  # a judgement, which passes the end of a week of hourly windows

Wrapper = VecEnvWrapper | gymnasium.Wrapper


def check_wrappers(agent: BaseAlgorithm) -> None:
    """Refuse a wrapper that changes more than rewards. The agent's environment is not moved."""
    for wrapper in _wrappers_of(agent.get_env()):
        if type(wrapper) in _KNOWN or _is_plain_reward_wrapper(wrapper):
            continue
        name = type(wrapper).__name__
        try:
            is_harmless = _play_alike(*_copies_with_and_without(wrapper))
        except Exception as error:  # the wrapper is the user's code
            raise InputError(
                f"the wrapper {name} could not be copied and tried ({error!r:.100}). If it changes only rewards, "
                "take it off with agent.set_env before saving."
            ) from error
        if not is_harmless:
            raise InputError(f"a model cannot hold the wrapper {name}, which changes more than rewards. {WAY_ROUND}")


def _wrappers_of(env: object) -> Iterator[Wrapper]:
    if isinstance(env, VecEnvWrapper | gymnasium.Wrapper):
        yield env
        yield from _wrappers_of(env.venv if isinstance(env, VecEnvWrapper) else env.env)
    elif isinstance(env, DummyVecEnv):
        for single in env.envs:
            yield from _wrappers_of(single)


def _is_plain_reward_wrapper(wrapper: Wrapper) -> bool:
    kind = type(wrapper)
    return kind.step is gymnasium.RewardWrapper.step and kind.reset is gymnasium.RewardWrapper.reset


def _copies_with_and_without(wrapper: Wrapper) -> tuple[VecEnv, VecEnv]:
    """Two copies of the bare environment, of which the first is inside a copy of this wrapper alone."""
    bare = wrapper.unwrapped
    if isinstance(wrapper, VecEnvWrapper):
        return _copy_around(wrapper, wrapper.venv, _bare_copy(bare)), _bare_copy(bare)
    wrapped = _copy_around(wrapper, wrapper.env, _single_copy(bare))
    return DummyVecEnv([lambda: wrapped]), DummyVecEnv([partial(_single_copy, bare)])


def _bare_copy(env: Any) -> Any:
    if isinstance(env, DummyVecEnv):
        return DummyVecEnv([partial(_single_copy, single) for single in env.envs])
    return copy.deepcopy(env)


def _single_copy(env: Any) -> gymnasium.Env:
    """A wrapper may read what a Monitor adds to ``info``."""
    return Monitor(copy.deepcopy(env.unwrapped))


def _copy_around(wrapper: Wrapper, old_inside: object, new_inside: object) -> Any:
    """Its attributes are copied one level down, since deepcopy recurses for ever on a VecEnvWrapper."""
    twin = object.__new__(type(wrapper))
    stand_ins = {id(wrapper): twin, id(old_inside): new_inside}
    if isinstance(wrapper, VecEnvWrapper):  # it holds its class's members, which cannot be copied
        stand_ins[id(wrapper.class_attributes)] = wrapper.class_attributes
    vars(twin).update(copy.deepcopy(vars(wrapper), stand_ins))
    return twin


def _play_alike(wrapped: VecEnv, bare: VecEnv) -> bool:
    """Whether the same random actions give the same observations, and do the same to what lies inside."""
    if (wrapped.observation_space, wrapped.action_space) != (bare.observation_space, bare.action_space):
        return False
    wrapped.seed(0)
    bare.seed(0)
    if not np.array_equal(np.asarray(wrapped.reset()), np.asarray(bare.reset())):
        return False
    rng = np.random.default_rng(0)
    for _ in range(_TRIAL_STEPS):
        actions = rng.uniform(-1.1, 1.1, (bare.num_envs, 1)).clip(-1, 1).astype(np.float32)  # some at each end
        pairs = zip(_after_step(wrapped, actions), _after_step(bare, actions), strict=True)
        if not all(np.array_equal(*pair, equal_nan=True) for pair in pairs):
            return False
    return True


def _after_step(env: VecEnv, actions: np.ndarray) -> list[Any]:
    """What the agent sees, and then the prices or reserves that were really played, with their results."""
    observations = env.step(actions.copy())[0]
    return [observations, *(values for batch in batches_of(env.unwrapped) for values in batch.info().values())]
