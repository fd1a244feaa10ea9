"""A benchmark for pricing scarce satellite capacity.

The names in ``__all__`` are the whole public interface; submodules are private and may change. Names load on first
use, so that importing the package starts neither Numba nor torch.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import gymnasium

if TYPE_CHECKING:
    from satoran_env.envs.wrappers import DecisionSteps
    from satoran_env.errors import InfeasibleError, InputError
    from satoran_env.files.model import load_pricer
    from satoran_env.files.scenario import load_scenario, save_scenario
    from satoran_env.market.plan import Plan
    from satoran_env.market.scenario import ForecastError, Replay, Scenario
    from satoran_env.market.tracks import Track
    from satoran_env.plugin.hooks import hookimpl
    from satoran_env.plugin.strategy import Decision, History, MarketView, Strategy
    from satoran_env.solvers.ao import alternating_optimisation
    from satoran_env.solvers.optimum import certified_optimum
    from satoran_env.tournament.api import run_tournament
    from satoran_env.tournament.conformance import check_strategy
    from satoran_env.tournament.solve import solve
    from satoran_env.training.adapter import make_sb3_env as make_sb3_env

__version__ = "0.1.0"

# make_sb3_env is public too. It is left out here so that a star import works without the train extra.
__all__ = [
    "Decision",
    "DecisionSteps",
    "ForecastError",
    "History",
    "InfeasibleError",
    "InputError",
    "MarketView",
    "Plan",
    "Replay",
    "Scenario",
    "Strategy",
    "Track",
    "alternating_optimisation",
    "certified_optimum",
    "check_strategy",
    "hookimpl",
    "load_pricer",
    "load_scenario",
    "run_tournament",
    "save_scenario",
    "solve",
]

_HOMES = {
    "envs.wrappers": ["DecisionSteps"],
    "errors": ["InfeasibleError", "InputError"],
    "files.model": ["load_pricer"],
    "files.scenario": ["load_scenario", "save_scenario"],
    "market.plan": ["Plan"],
    "market.scenario": ["ForecastError", "Replay", "Scenario"],
    "market.tracks": ["Track"],
    "plugin.hooks": ["hookimpl"],
    "plugin.strategy": ["Decision", "History", "MarketView", "Strategy"],
    "solvers.ao": ["alternating_optimisation"],
    "solvers.optimum": ["certified_optimum"],
    "tournament.api": ["run_tournament"],
    "tournament.conformance": ["check_strategy"],
    "tournament.solve": ["solve"],
    "training.adapter": ["make_sb3_env"],
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


gymnasium.register(
    id="SatORAN-v0",
    entry_point="satoran_env.envs.single:SatoranEnv",
    vector_entry_point="satoran_env.envs.vector:SatoranVectorEnv",
)
