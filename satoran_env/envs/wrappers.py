"""Wrappers for SatORAN-v0."""

from typing import Any

import gymnasium

from satoran_env.observation.features import shared
from satoran_env.rules.books import MONEY_TERMS


class DecisionSteps(gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    """Make one step one contract period, so that every action counts. Apply it before any observation wrapper.

    The reward, and the money terms and ``breach`` in ``info``, are summed over the period's windows.
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        gymnasium.Wrapper.__init__(self, env)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        total, sums = 0.0, dict.fromkeys([*MONEY_TERMS, "breach"], 0.0)
        while True:
            observation, reward, terminated, truncated, info = self.env.step(action)
            total += float(reward)
            sums = {key: value + info[key] for key, value in sums.items()}
            if terminated or truncated or observation[shared.repricing]:
                return observation, total, terminated, truncated, info | sums
