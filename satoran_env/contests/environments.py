"""Either contest's environment, for Stable-Baselines3."""

from collections.abc import Sequence
from typing import Any

from satoran_env.contests.choice import SIZING, contest_of_track, names_a_link
from satoran_env.core.errors import InputError, require_extra
from satoran_env.harness.plugins.registry import Plugins, registry_with
from satoran_env.harness.settings import ScenarioLike
from satoran_env.harness.training.adapter import BatchedVecEnv
from satoran_env.pricing.envs.vector import make_fleet
from satoran_env.pricing.tracks.track import TrackLike
from satoran_env.sizing.envs.batch import reserve_fleet, reserve_sources
from satoran_env.sizing.envs.link_batch import link_fleet

require_extra("train", "stable_baselines3", "Training")

from stable_baselines3.common.vec_env import VecEnv  # noqa: E402


def make_sb3_env(
    num_envs: int,
    *,
    track: TrackLike | Sequence[TrackLike] | None = None,
    scenario: ScenarioLike | Sequence[ScenarioLike] | None = None,
    shortfall: str = "sampled",
    decision_steps: bool = False,
    plugins: Plugins = (),
    version: int = 0,
    per_tenant: bool = False,
    residual_action: bool = False,
    relative_reward: bool = False,
    past_requests: bool = False,
    sizer: bool = False,
    **options: Any,
) -> VecEnv:
    """Make many markets for Stable-Baselines3, settled in batches. It needs the ``train`` extra.

    Args:
        num_envs: The number of markets. Lists share them evenly among their combinations, with at least one each.
        track: A track's name, class or instance; by default ``"paper"``. With ``per_tenant``, it may be a list.
            The track ``link`` makes SatORAN-Link-v0, in which a market is a link.
        scenario: A file or a Scenario, in place of a track. With ``per_tenant``, it may be a list.
        shortfall: ``"sampled"`` draws each window's demand, and ``"expected"`` charges its mean shortfall.
        decision_steps: Make a step a whole contract period, so that every action counts.
        plugins: Plugin files whose tracks may be named.
        version: The observation: 0 for SatORAN-v0's, and 1 for SatORAN-v1's.
        per_tenant: Make each tenant one row, so that a plain network fits markets of every size. A row sees the shared
            features and its own, sets its own price, and gets its market's reward. ``env.num_envs`` counts the rows.
        residual_action: With ``per_tenant`` and version 1, play the clearing action plus half of the agent's.
        relative_reward: With ``per_tenant`` and version 1, subtract from each reward what the clearing action earns in
            that step when it plays the same episode. On a link, give each row what its own action gained.
        past_requests: With version 1, add the features of the wrapper ``PastRequests``.
        sizer: Make SatORAN-Reserves-v0, as the track ``traffic`` does. Each row is then a tenant's SLA period.
        **options: The track's options. With ``per_tenant``, ``tenants`` may be a list. For a sizer they include
            ``every``, ``sla_period`` and ``credit``, and any of them may be a list. ``reuse`` plays each period
            so many times, which is quicker. With a scenario, ``capacity`` makes SatORAN-Link-v0.

    Returns:
        A ``VecEnv`` that logs episode returns as a ``Monitor`` would. Different seeds give it unrelated episodes.

    Raises:
        InputError: If an argument names nothing known, or the arguments do not go together.

    Examples:
        >>> env = make_sb3_env(4, per_tenant=True, version=1, track=["paper", "volatile"], tenants=[2, 5])
        >>> env.reset().shape
        (14, 86)
    """
    registry = registry_with(plugins)
    is_on_a_link = names_a_link(track, None if scenario is None else options.get("capacity"), registry)
    if sizer or is_on_a_link or contest_of_track(track, registry) is SIZING:
        for_pricers = [decision_steps, version, residual_action, past_requests, shortfall != "sampled"]
        if any(for_pricers) or ((per_tenant or relative_reward) and not is_on_a_link):
            raise InputError("a sizer's environment takes only a track or a scenario, its options, and the SLA's terms")
        if is_on_a_link:
            rows = {"per_tenant": per_tenant, "relative_reward": relative_reward}
            return BatchedVecEnv(link_fleet(num_envs, plugins, track=track, scenario=scenario, **rows | options))
        reuse = options.pop("reuse", 1)
        sources = reserve_sources(plugins, track=track, scenario=scenario, **options)
        return BatchedVecEnv(reserve_fleet(sources, num_envs, reuse))
    fleet = make_fleet(
        num_envs,
        track=track,
        scenario=scenario,
        options=options,
        plugins=plugins,
        shortfall=shortfall,
        version=version,
        decision_steps=decision_steps,
        per_tenant=per_tenant,
        residual_action=residual_action,
        relative_reward=relative_reward,
        past_requests=past_requests,
    )
    return BatchedVecEnv(fleet)
