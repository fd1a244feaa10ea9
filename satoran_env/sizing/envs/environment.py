"""SatORAN-Reserves-v0, single and batched."""

from typing import Any

from satoran_env.core.errors import InputError
from satoran_env.harness.envs.vector import FleetEnv
from satoran_env.harness.plugins.registry import Plugins
from satoran_env.sizing.envs.batch import reserve_fleet, reserve_sources
from satoran_env.sizing.envs.single import OneRowEnv, refuse_to_render

_ID = "SatORAN-Reserves-v0"


class ReservesEnv(OneRowEnv):
    """A planner sizes one tenant's reserve before its traffic comes. An episode is an SLA period, and a step a window.

    ## Action Space

    ``Box(-1, 1, (1,))``: 0 is a forecast of the traffic's percentile at the target. Positive actions reserve more.

    ## Observation Space

    ``Box(-10, 10, (52,))``, free of units. It holds what was known at the latest decision.

    ## Rewards

    They sum to minus the period's cost, divided by ``info["reward_scale"]``, which is the period's size. Each
    charges its window's reserve and unserved traffic, and the change in the SLA credit that is expected.
    ``info`` also has ``cost``, which is the window's misses, its ``reserve``, and the ``allowance_left``.

    ## Episode End

    ``terminated`` after the period's last window; never ``truncated``. No seed gives a tournament's episodes.

    ## Arguments

    - ``track``: ``"traffic"``, which is the default. Its options ``target`` and ``weeks`` are further keywords.
    - ``scenario``: a record, as a file or a Scenario, in place of the track. Its earliest periods are played.
    - ``every``, ``sla_period`` and ``credit``: as in a tournament.
    """

    def __init__(self, *, render_mode: None = None, plugins: Plugins = (), **arguments: Any) -> None:
        refuse_to_render(_ID, render_mode)
        sources = reserve_sources(plugins, **arguments)
        if len(sources) > 1:
            raise InputError("a list of settings needs a batch: use make_sb3_env or gymnasium.make_vec")
        super().__init__(reserve_fleet(sources, 1))


class ReservesVectorEnv(FleetEnv):
    """Many tenants' periods at once. It takes the single environment's arguments, and any of them may be a list.

    With ``reuse``, each period is played so many times in a row, which is quicker. The rows of one setting are drawn
    together, so a seed repeats the whole batch, and a row does not repeat the single environment's episode.
    """

    def __init__(
        self, num_envs: int = 1, *, reuse: int = 1, render_mode: None = None, plugins: Plugins = (), **arguments: Any
    ) -> None:
        refuse_to_render(_ID, render_mode)
        super().__init__(reserve_fleet(reserve_sources(plugins, **arguments), num_envs, reuse))
