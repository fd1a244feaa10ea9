from .envs.wrappers import DecisionSteps as DecisionSteps
from .errors import InfeasibleError as InfeasibleError
from .errors import InputError as InputError
from .files.model import load_pricer as load_pricer
from .files.scenario import load_scenario as load_scenario
from .files.scenario_writing import save_scenario as save_scenario
from .market.conditions import ForecastError as ForecastError
from .market.conditions import Loyalty as Loyalty
from .market.plan import Plan as Plan
from .market.scenario import Replay as Replay
from .market.scenario import Scenario as Scenario
from .market.tails import Tail as Tail
from .observation.features import observation_features as observation_features
from .play.solve import solve as solve
from .plugin.hooks import hookimpl as hookimpl
from .plugin.strategy import Decision as Decision
from .plugin.strategy import History as History
from .plugin.strategy import MarketView as MarketView
from .plugin.strategy import Strategy as Strategy
from .solvers.ao import alternating_optimisation as alternating_optimisation
from .solvers.optimum import certified_optimum as certified_optimum
from .tournament.api import run_tournament as run_tournament
from .tournament.conformance import check_strategy as check_strategy
from .tracks.track import BatchTrack as BatchTrack
from .tracks.track import Track as Track
from .training.adapter import make_sb3_env as make_sb3_env

__version__: str
