"""Wrappers for the environments."""

from typing import Any

import gymnasium

from satoran_env.core.errors import InputError
from satoran_env.pricing.envs.spaces import make_spaces
from satoran_env.pricing.observation.features import WITH_PAST
from satoran_env.pricing.observation.past_requests import RequestMemory
from satoran_env.pricing.rules.slots import SUMMED_INFO


class DecisionSteps(gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    """Make one step one contract period, so that every action counts.

    The reward is summed over the period's windows. So are the money terms, ``breach``, ``cost`` and each tenant's
    ``breaches`` in ``info``. Its other arrays, ``capacity`` and ``shadow_price`` are those of the last window.

    Args:
        env: One SatORAN environment, which may already be wrapped.

    Raises:
        InputError: If it is any other environment, or a batch. A batch takes ``decision_steps=True``.

    Examples:
        >>> env = DecisionSteps(gymnasium.make("satoran_env:SatORAN-v1", windows=10, contract_length=5))
        >>> observation, info = env.reset(seed=0)
        >>> [env.step(env.action_space.sample())[2] for _ in range(2)]  # whether the episode has ended
        [False, True]
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        if not hasattr(env.unwrapped, "period_starts"):
            raise InputError("DecisionSteps wraps one SatORAN environment; for make_vec, pass decision_steps=True")
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        gymnasium.Wrapper.__init__(self, env)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Set prices, and settle every window of their contract period.

        Args:
            action: (tenants,) From -1, which is price zero, to 1, which is the ceiling.

        Returns:
            Gymnasium's observation, reward, ``terminated``, ``truncated`` and ``info``, after the period's last window.
        """
        total = 0.0
        sums = dict.fromkeys(SUMMED_INFO, 0.0)
        market: Any = self.unwrapped  # not the observation, which a wrapper below may have changed
        while True:
            observation, reward, terminated, truncated, info = self.env.step(action)
            total += float(reward)
            sums = {key: value + info[key] for key, value in sums.items()}
            if terminated or truncated or market.period_starts:
                return observation, total, terminated, truncated, info | sums


class PastRequests(gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    """Add to each tenant's features what it has requested at its past prices, from which an agent can learn its curve.

    ``observation_features(tenants, version=1, past_requests=True)`` names the features. A strategy gets the same
    observation as ``view.observation_with_past``.

    Args:
        env: One SatORAN-v1 environment, with its observations unchanged.

    Raises:
        InputError: If it is any other environment, or a batch. A batch takes ``past_requests=True``.

    Examples:
        >>> env = PastRequests(gymnasium.make("satoran_env:SatORAN-v1", track="curved", tenants=2))
        >>> env.reset(seed=0)[0].shape
        (160,)
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        is_one_market = hasattr(env.unwrapped, "period_starts")
        tenants = sum(env.unwrapped.action_space.shape or ())
        if not is_one_market or env.observation_space != make_spaces(tenants, 1)[0]:
            raise InputError(
                "PastRequests wraps one SatORAN-v1 environment, before anything changes its observations; "
                "for make_vec, pass past_requests=True"
            )
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        gymnasium.Wrapper.__init__(self, env)
        self.observation_space = make_spaces(tenants, WITH_PAST)[0]

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Start an episode, with nothing remembered.

        Args:
            seed: As for the environment.
            options: Likewise.

        Returns:
            The longer observation, and ``info``.
        """
        observation, info = self.env.reset(seed=seed, options=options)
        self._memory = RequestMemory.at_start(observation)
        return self._memory.beside(observation), info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """Step the environment, and remember a contract period that has ended.

        Args:
            action: As for the environment.

        Returns:
            Gymnasium's observation, reward, ``terminated``, ``truncated`` and ``info``.
        """
        observation, reward, terminated, truncated, info = self.env.step(action)
        self._memory = self._memory.after(observation)
        return self._memory.beside(observation), reward, terminated, truncated, info
