"""Tournaments from Python."""

import os
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from satoran_env.envs.setup import ScenarioLike, TrackLike
from satoran_env.files.folder import exclusive
from satoran_env.play.entrants import StrategyLike, make_field
from satoran_env.plugin.registry import Registry
from satoran_env.progress import progress_bar
from satoran_env.standings.leaderboard import summarise
from satoran_env.standings.rows import episode_rows, leaderboard_rows
from satoran_env.tournament.harness import Tournament, play_missing
from satoran_env.tournament.loading import load_results
from satoran_env.tournament.settings import make_settings

if TYPE_CHECKING:
    import pandas as pd


def run_tournament(
    strategies: Sequence[StrategyLike] | None = None,
    *,
    track: TrackLike | None = None,
    scenario: ScenarioLike | Sequence[ScenarioLike] | None = None,
    tenants: int | None = None,
    sweep: Mapping[str, Sequence[Any]] | None = None,
    episodes: int | None = None,
    seed: int = 0,
    plugins: Sequence[str | os.PathLike[str]] = (),
    workers: int | None = None,
    timeout: float = 60.0,
    cluster: str | None = None,
    out: str | os.PathLike[str] | None = None,
    per_episode: bool = False,
) -> "pd.DataFrame":
    """Play strategies on the same episodes, and return the leaderboard: best first, for each setting in turn.

    A strategy is a name with options, a Strategy class or an instance, defined anywhere. ``ao``, ``constant`` and
    ``random`` always take part. With ``out``, results are kept for ``satoran report`` and a second call plays only what
    is missing. With ``per_episode``, the table has a row for each strategy's every episode instead. Values that are not
    defined are ``pandas.NA``.
    """
    import pandas as pd

    registry = Registry([plugins] if isinstance(plugins, str | os.PathLike) else plugins)
    for fault in registry.faults:
        warnings.warn(fault, stacklevel=2)
    many = isinstance(scenario, Sequence) and not isinstance(scenario, str)
    scenarios: Any = scenario if many else [] if scenario is None else [scenario]
    tournament = Tournament(
        settings=make_settings(track, scenarios, tenants, sweep or {}, registry),
        entrants=make_field(strategies, registry),
        plugins=registry.files,
        episodes=episodes,
        seed=seed,
        timeout=timeout,
        workers=workers,
        cluster=cluster,
    )
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out)
        stack.enter_context(exclusive(folder))
        with progress_bar("Playing") as progress:
            play_missing(tournament, folder, progress)
        results = load_results(folder)
    rows = episode_rows(results) if per_episode else leaderboard_rows(summarise(results))
    table = pd.DataFrame(list(rows))
    # Left to guess, pandas would make integers of measures that happen to be whole, and leave undefined ones as None.
    measures = [name for name, column in table.items() if column.dtype == float or column.isna().all()]
    return table.astype(dict.fromkeys(measures, "Float64")).convert_dtypes()
