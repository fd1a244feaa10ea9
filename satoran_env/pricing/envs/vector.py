"""The batched environment behind gymnasium.make_vec."""

import itertools
from collections.abc import Sequence
from typing import Any

from satoran_env.core.errors import InputError
from satoran_env.harness.envs.fleet import Fleet, as_list, is_list, shares_of
from satoran_env.harness.envs.vector import FleetEnv
from satoran_env.harness.plugins.registry import Plugins, registry_with
from satoran_env.harness.settings import ScenarioLike
from satoran_env.pricing.envs.lockstep import Lockstep
from satoran_env.pricing.envs.spaces import is_sampled
from satoran_env.pricing.envs.tenant_rows import TenantRows
from satoran_env.pricing.observation.features import layout_number
from satoran_env.pricing.sources import make_source
from satoran_env.pricing.tracks.track import TrackLike
from satoran_env.pricing.worlds.world import Source


class SatoranVectorEnv(FleetEnv):
    """Many markets at once, settled in batches. ``gymnasium.make_vec`` makes it.

    It takes the single environment's arguments but does not render. It follows Gymnasium's next-step autoreset: a
    row's step after a terminal one ignores its action and resets.

    Args:
        num_envs: The number of markets.
        per_tenant: Make each tenant one row, so that a plain network fits markets of every size. ``track``,
            ``scenario`` and ``tenants`` may then be lists, and the attribute ``num_envs`` counts the rows.
        residual_action: With ``per_tenant`` and SatORAN-v1, an action corrects the clearing action.
        relative_reward: With ``per_tenant`` and SatORAN-v1, a reward is less the clearing action's in the same episode.
        past_requests: With SatORAN-v1, add the features of the wrapper ``PastRequests``.

    Raises:
        InputError: If an argument names nothing known, or the arguments do not go together.

    Examples:
        >>> import gymnasium
        >>> env = gymnasium.make_vec("satoran_env:SatORAN-v1", 2, per_tenant=True, tenants=[2, 5])
        >>> observations, info = env.reset(seed=0)
        >>> observations.shape, info["tenant"].tolist()
        ((7, 86), [0, 1, 0, 1, 2, 3, 4])
    """

    def __init__(
        self,
        num_envs: int = 1,
        *,
        track: TrackLike | Sequence[TrackLike] | None = None,
        scenario: ScenarioLike | Sequence[ScenarioLike] | None = None,
        shortfall: str = "sampled",
        render_mode: None = None,
        decision_steps: bool = False,
        plugins: Plugins = (),
        version: int = 0,
        per_tenant: bool = False,
        residual_action: bool = False,
        relative_reward: bool = False,
        past_requests: bool = False,
        **options: Any,
    ) -> None:
        if render_mode is not None:
            raise InputError('the batched environment does not render; use vectorization_mode="sync" for that')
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
        super().__init__(fleet)


def make_fleet(
    markets: int,
    *,
    track: Any,
    scenario: Any,
    options: dict[str, Any],
    plugins: Plugins,
    shortfall: str,
    version: int,
    decision_steps: bool,
    per_tenant: bool,
    residual_action: bool,
    relative_reward: bool,
    past_requests: bool,
) -> Fleet:
    """The fleet that a vector environment's arguments describe."""
    registry = registry_with(plugins)
    version = layout_number(version, past_requests)
    settings: dict[str, Any] = {"sampled": is_sampled(shortfall), "version": version, "decision_steps": decision_steps}
    of_rows = {"residual_action": residual_action, "relative_reward": relative_reward}
    listable = {"track": track, "scenario": scenario, "tenants": options.get("tenants")}
    if per_tenant:
        combinations = itertools.product(*(as_list(name, value) for name, value in listable.items()))
        sources = [
            make_source(one_track, one_scenario, options | {"tenants": tenants}, registry)
            for one_track, one_scenario, tenants in combinations
        ]
        return tenant_fleet(sources, markets, **of_rows, **settings)
    for name, value in listable.items():
        if is_list(value):
            raise InputError(f"{name}: a list needs per_tenant=True, whose rows fit markets of every size")
    for name, wanted in of_rows.items():
        if wanted:
            raise InputError(f"{name} needs per_tenant=True")
    return Fleet([Lockstep(make_source(track, scenario, options, registry), markets, **settings)])


def tenant_fleet(sources: Sequence[Source], markets: int, **settings: Any) -> Fleet:
    """A row for each tenant. The markets are shared evenly among the sources, and each source gets at least one."""
    counts = shares_of(markets, len(sources))
    return Fleet([TenantRows(source, count, **settings) for source, count in zip(sources, counts, strict=True)])
