"""Tournaments from Python."""

import os
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from satoran_env.envs.setup import ScenarioLike, TrackLike
from satoran_env.errors import InputError
from satoran_env.files.folder import exclusive
from satoran_env.play.entrants import StrategyLike
from satoran_env.plugin.registry import Registry
from satoran_env.progress import progress_bar
from satoran_env.standings.leaderboard import summarise
from satoran_env.standings.results import Results
from satoran_env.standings.rows import episode_rows, head_to_head_rows, leaderboard_rows, score_rows
from satoran_env.tournament.assembly import assemble
from satoran_env.tournament.harness import play_missing
from satoran_env.tournament.loading import load_results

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
    head_to_head: bool = False,
    reference: str | None = None,
    suite: str | None = None,
) -> "pd.DataFrame":
    """Play strategies on the same episodes, and return the leaderboard: best first, for each setting in turn.

    A strategy is a name with options, a Strategy class or an instance, defined anywhere. ``ao``, ``constant`` and
    ``random`` always take part. With ``out``, results are kept for ``satoran report`` and a second call plays only what
    is missing. With ``per_episode``, the table has a row for each strategy's every episode instead, and with
    ``head_to_head`` a row for each pair. Otherwise a ``suite`` gives each strategy's score. Verdicts compare with the
    ``reference``, which by default is ``ao``. Values that are not defined are ``pandas.NA``.
    """
    import pandas as pd

    if per_episode and head_to_head:
        raise InputError("give per_episode or head_to_head, not both. With out, a second call plays nothing again.")
    files = [str(path) for path in ([plugins] if isinstance(plugins, str | os.PathLike) else plugins)]
    registry = Registry(files)
    for fault in registry.faults:
        warnings.warn(fault, stacklevel=2)
    many = isinstance(scenario, Sequence) and not isinstance(scenario, str)
    scenarios: Any = scenario if many else [] if scenario is None else [scenario]
    tournament = assemble(
        registry,
        strategies=strategies,
        track=track,
        scenarios=scenarios,
        tenants=tenants,
        sweep=sweep or {},
        suite=suite,
        reference=reference,
        plugins=files,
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
    _warn_of_failures(results)
    flatten = head_to_head_rows if head_to_head else score_rows if results.suite else leaderboard_rows
    table = pd.DataFrame(list(episode_rows(results) if per_episode else flatten(summarise(results))))
    # Left to guess, pandas would make integers of measures that happen to be whole, and leave undefined ones as None.
    measures = [name for name, column in table.items() if column.dtype == float or column.isna().all()]
    return table.astype(dict.fromkeys(measures, "Float64")).convert_dtypes()


def _warn_of_failures(results: Results) -> None:
    """Without ``out``, this is the only place where a traceback can be seen."""
    warned = set()
    for setting in results.settings:
        for entrant in setting.entrants:
            if entrant.causes and entrant.label not in warned:
                warned.add(entrant.label)
                first = min(entrant.causes)
                warnings.warn(
                    f"{entrant.label} failed episode {first} of {setting.name}: {entrant.causes[first]}\n"
                    f"{entrant.traceback or ''}With out=FOLDER, replay_episode(FOLDER, ...) plays it again here.",
                    stacklevel=3,
                )
