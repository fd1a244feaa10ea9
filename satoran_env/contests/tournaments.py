"""Tournaments from Python."""

import os
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from satoran_env.contests.choice import requested_tournament
from satoran_env.core.errors import InputError
from satoran_env.core.folders import exclusive
from satoran_env.core.progress import progress_bar
from satoran_env.harness.plugins.registry import Registry
from satoran_env.harness.runs.loading import load_results
from satoran_env.harness.runs.playing import play_missing
from satoran_env.harness.settings import ScenarioLike
from satoran_env.harness.standings.ceiling import suspicions
from satoran_env.harness.standings.leaderboard import summarise
from satoran_env.harness.standings.results import Results
from satoran_env.harness.standings.rows import episode_rows, head_to_head_rows, leaderboard_rows, score_rows
from satoran_env.pricing.strategy import StrategyLike
from satoran_env.pricing.tracks.track import TrackLike
from satoran_env.records.durations import Length
from satoran_env.sizing.sizer import SizerLike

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
    sizers: Sequence[SizerLike] | None = None,
    every: Length | None = None,
    sla_period: str | None = None,
    credit: float | None = None,
    capacity: str | float | None = None,
) -> "pd.DataFrame":
    """Play strategies or sizers on the same episodes, and rank them against a proven bound.

    ``ao``, ``constant`` and ``random`` always take part, or among sizers ``flat``. Episodes are played in worker
    processes, so an entrant that raises, hangs or crashes loses only that episode, with a warning.

    Args:
        strategies: The entrants. Each is a name with options, such as ``"optimal:gap=1e-3"``; a Strategy class or
            instance, defined anywhere; or a dict with the key ``strategy`` beside its options. The option ``label``
            names an entry, and entries with the same ``pool`` share a row. By default, every strategy that needs no
            options enters. ``"informed"`` adds an oracle with no rank: an estimate of the most that can be earned
            without hindsight. There is a warning if a strategy clearly beats it.
        track: Where episodes are drawn from: a name with options, or a Track class or instance. By default ``paper``.
        scenario: In place of a track, a Scenario or its file, or a list of them. Each is a setting of its own.
        tenants: The number of tenants on the track. By default the track's own, which is 8 on the built-in ones.
        sweep: A list of values for each of some options. A track's option, such as ``tenants``, makes a setting for
            each value, and so does a sizers' term, such as ``credit`` or ``capacity``. A key such as ``"optimal.gap"``
            enters that strategy once for each.
        episodes: Episodes in each setting. By default 100, all that a measured record holds, or the suite's own.
        seed: Chooses the episodes. The suite under any seed is an equally valid draw.
        plugins: Plugin files to load, for the strategies and tracks that they name.
        workers: Worker processes on this machine. By default one for each core, up to 8.
        timeout: Seconds that a strategy has for one episode.
        cluster: The address of a Dask scheduler, whose workers then play in place of this machine's.
        out: A folder that keeps the results, for ``satoran report`` and ``replay_episode``. A second call then plays
            only what is missing. By default nothing is kept.
        per_episode: Return a row for each entrant's every episode.
        head_to_head: Return a row for each ordered pair of strategies in each setting.
        reference: The strategy that differences and verdicts compare with. By default ``ao``.
        suite: ``"standard"`` plays fixed settings of every track, in place of ``track`` or ``scenario``.
            ``"sizing"``, ``"link"`` and ``"records"`` do the same for sizers.
        sizers: In place of ``strategies``, sizers in the same forms. An episode is then an SLA period of a measured
            record or of the tracks ``traffic`` and ``link``, and the reference is ``flat``.
        every: For sizers, how long reserves hold: a duration such as ``"1h"``, or a number of windows. By default one.
        sla_period: For sizers, the calendar ``"day"``, ``"week"`` or ``"month"`` over which an SLA is judged. By
            default a week, from Monday.
        credit: For sizers, what a second allowance of misses costs, as a share of a flat reserve. By default 0.5.
        capacity: For sizers on a record, the link that they divide: ``"measured"``, a rate such as ``"400Mbit/s"``, or
            a factor on the sum of the flat reserves, such as ``"1.1x"``. The track ``link`` takes a factor too. By
            default a record has no link.

    Returns:
        A pandas table. Money is the mean for an episode, in the market's currency. Shares run from 0 to 1, a 95%
        interval is a ``_low`` and a ``_high`` column, and a value that is not defined is ``pandas.NA``.
        docs/reference/tournaments.md explains every column.

        - By default, a row for each ``setting`` and ``strategy``, best first, with ``rank``, ``reward``,
          ``share_of_bound``, ``headroom_closed``, ``difference_from_reference``, ``verdict``, ``p_value``,
          ``failures`` and measures of service such as ``breach_rate``.
        - For sizers, ``reward`` is minus the cost. ``saving``, ``reserved``, ``exceeded`` and ``kept`` stand in place
          of the share of the bound and the measures of service.
        - For a suite, a row for each ``strategy``, with its ``score``, ``verdict``, ``share_of_bound`` and
          ``failures``, and a column for each track.
        - With ``per_episode``: ``setting``, ``strategy``, ``episode``, ``reward``, ``bound``, ``failure_cause`` and
          the measures of service.
        - With ``head_to_head``: ``setting``, ``strategy``, ``against``, ``difference``, ``verdict``, ``p_value``,
          ``wins`` and ``losses``.

    Raises:
        InputError: A name, option or file is wrong, two arguments exclude each other, another run is using ``out``, or
            the cluster fails. Results that were stored in ``out`` are kept.

    Examples:
        >>> table = run_tournament(["optimal"], track="paper", tenants=2, episodes=3, workers=1)
        >>> sorted(table.strategy)
        ['ao', 'constant', 'optimal', 'random']
        >>> bool(table.set_index("strategy").share_of_bound["optimal"] > 0.999)
        True
    """
    import pandas as pd

    if per_episode and head_to_head:
        raise InputError("give per_episode or head_to_head, not both. With out, a second call plays nothing again.")
    files = [str(path) for path in ([plugins] if isinstance(plugins, str | os.PathLike) else plugins)]
    registry = Registry(files)
    for fault in registry.faults:
        warnings.warn(fault, stacklevel=2)
    tournament = requested_tournament(
        registry,
        strategies=strategies,
        sizers=sizers,
        every=every,
        sla_period=sla_period,
        credit=credit,
        capacity=capacity,
        track=track,
        scenarios=_as_list(scenario),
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
        results = load_results(folder, tournament.contest)
    _warn_of_failures(results)
    summary = summarise(results)
    for suspicion in suspicions(summary, tournament.contest.kind.oracle_name):
        warnings.warn(suspicion, stacklevel=2)
    if per_episode:
        rows = episode_rows(results)
    elif head_to_head:
        rows = head_to_head_rows(summary)
    elif results.suite:
        rows = score_rows(summary)
    else:
        rows = leaderboard_rows(summary)
    table = pd.DataFrame(list(rows))
    # Left to guess, pandas would make integers of measures that happen to be whole, and leave undefined ones as None.
    measures = [name for name, column in table.items() if column.dtype == float or column.isna().all()]
    kinds = {name: "Int64" if name == "rank" else "Float64" for name in measures}  # a yardstick has no rank
    return table.astype(kinds).convert_dtypes()


def _as_list(scenario: ScenarioLike | Sequence[ScenarioLike] | None) -> list[ScenarioLike]:
    if scenario is None:
        return []
    if isinstance(scenario, Sequence) and not isinstance(scenario, str):
        return list(scenario)
    return [scenario]


def _warn_of_failures(results: Results) -> None:
    """Show each entrant's first failure. Without ``out``, this is the only place where its traceback can be seen."""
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
