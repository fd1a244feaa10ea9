"""The optional first stage of training, which follows the return's own slope in each price.

PPO infers that slope from one random direction for each decision. The market's rules give it outright, as they do for
``simulate``, and a mean over several futures takes out most of their luck.
"""

import numpy as np
import torch

from satoran_env.pricing.training.policy import TenantPolicy
from satoran_env.pricing.training.practice import Practice

_NEWEST_WEIGHT = 0.1  # of a step, in a source's recent size of slope; a judgement


class SlopeFollower:
    """It serves for one round, so that it holds nothing that a checkpoint would need."""

    def __init__(self, policy: TenantPolicy, practice: Practice, *, batch_size: int, max_grad_norm: float) -> None:
        self._policy = policy
        self._practice = practice
        self._batch_size = batch_size
        self._max_grad_norm = max_grad_norm
        self._rng = np.random.default_rng(np.random.randint(2**31))  # noqa: NPY002 - a round seeds this one
        self._recent_squares: np.ndarray | None = None  # (sources,)

    def step(self) -> None:
        """Play one decision in every market with the policy's mean action, and move those actions uphill."""
        policy = self._policy
        observations = self._practice.observe()
        actions = policy.mean_actions(observations)
        if not np.isfinite(actions).all():
            raise FloatingPointError("the network's output is not finite")
        slopes = self._evened(self._practice.step_with_slopes(actions, self._rng))
        # PPO's gradient has this size, so the optimiser's memory still fits when PPO takes over.
        slopes /= np.sqrt(np.mean(np.sum(slopes**2, axis=1))) * float(policy.log_std.exp()) + 1e-8
        for rows in self._rng.permutation(len(actions)).reshape(-1, self._batch_size):
            means = policy.network(torch.as_tensor(observations[rows]))
            gain = (means * torch.as_tensor(slopes[rows])).sum(dim=1).mean()
            policy.optimizer.zero_grad()
            (-gain).backward()
            torch.nn.utils.clip_grad_norm_(policy.parameters(), self._max_grad_norm)
            policy.optimizer.step()

    def _evened(self, slopes: np.ndarray) -> np.ndarray:
        """(markets, tenants) Each source's slopes over their recent size, so that a noisy one cannot drown the rest.

        That size leaves this step out where it can. Else a rare, steep slope would shrink itself, and risk would look
        smaller than it is.
        """
        squares = np.sum(slopes**2, axis=2).mean(axis=1)
        recent = squares if self._recent_squares is None else self._recent_squares
        self._recent_squares = recent + _NEWEST_WEIGHT * (squares - recent)
        least = _NEWEST_WEIGHT * squares  # so that the first slope after a calm has a limit
        sizes = np.sqrt(np.maximum(recent, least)) + 1e-8
        return np.concatenate(slopes / sizes[:, None, None])
