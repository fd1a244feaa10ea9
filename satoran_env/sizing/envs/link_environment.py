"""SatORAN-Link-v0, single and batched."""

from typing import Any

from satoran_env.core.errors import InputError
from satoran_env.harness.envs.vector import FleetEnv
from satoran_env.harness.plugins.registry import Plugins
from satoran_env.sizing.envs.link_batch import link_fleet
from satoran_env.sizing.envs.single import OneRowEnv, refuse_to_render

_ID = "SatORAN-Link-v0"


class LinkEnv(OneRowEnv):
    """An operator divides one link among its tenants. An episode is an SLA period, and a step a window.

    ## Action Space

    ``Box(-1, 1, (tenants,))``: 0 is a split by forecasts and fees. A higher action than the others' bids for more of
    the link. Floors come first and the link is always full, so every action is feasible.

    ## Observation Space

    ``Box(-10, 10, (tenants * 78,))``: a block for each tenant, free of units. It holds what was known at the latest
    decision.

    ## Rewards

    They sum to minus the period's cost, divided by ``info["reward_scale"]``, which is the average fee. Each charges
    its window's unserved traffic, and the change in the fees that are expected to be lost. ``info["cost"]`` is the
    number of SLAs that broke in the window. ``info`` also has each tenant's ``fee``, ``shortfall_penalty``,
    ``misses``, ``broken``, ``reserves`` and ``allowance_left``.

    ## Episode End

    ``terminated`` after the period's last window; never ``truncated``. No seed gives a tournament's episodes.

    ## Arguments

    - ``track``: ``"link"``, which is the default. Its options ``tenants`` (8 by default), ``kind``, ``target`` and
      ``weeks`` are further keywords.
    - ``scenario``: a record, as a file or a Scenario, in place of the track. Its earliest periods are played.
    - ``every``, ``sla_period`` and ``capacity``: as in a tournament. A record's capacity is ``"measured"`` by default.
    """

    def __init__(self, *, render_mode: None = None, plugins: Plugins = (), **arguments: Any) -> None:
        refuse_to_render(_ID, render_mode)
        if arguments.pop("per_tenant", False):
            raise InputError("per_tenant needs a batch: use make_sb3_env or gymnasium.make_vec")
        super().__init__(link_fleet(1, plugins, **arguments))


class LinkVectorEnv(FleetEnv):
    """Many links at once. It takes the single environment's arguments, and link ``n`` takes the seed plus ``n``.

    With ``per_tenant``, each tenant is one row, which gets its link's reward, and any argument may be a list.
    ``relative_reward`` gives each row what its own action gained over the zero action instead. The argument
    ``num_envs`` counts the links, and the attribute counts the rows.
    """

    def __init__(
        self,
        num_envs: int = 1,
        *,
        per_tenant: bool = False,
        relative_reward: bool = False,
        render_mode: None = None,
        plugins: Plugins = (),
        **arguments: Any,
    ) -> None:
        refuse_to_render(_ID, render_mode)
        super().__init__(link_fleet(num_envs, plugins, per_tenant, relative_reward, **arguments))
