"""Replay a stored episode of either contest, from Python."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from satoran_env.contests.choice import contest_of_run
from satoran_env.harness.plugins.files import activate
from satoran_env.harness.runs.lookup import find_episode
from satoran_env.harness.runs.replay import describe_replay, replay
from satoran_env.pricing.strategy import StrategyLike
from satoran_env.sizing.sizer import SizerLike


def replay_episode(
    folder: str | os.PathLike[str],
    strategy: StrategyLike | SizerLike,
    episode: int | str = "worst",
    *,
    setting: str | int | None = None,
    plugins: Sequence[str | os.PathLike[str]] = (),
    objects: Sequence[Any] = (),
) -> dict[str, Any]:
    """Play one episode of a finished tournament again in this process, so that a debugger works.

    No code is taken from the folder. If today's code or reward differs from the run's, there is a warning.

    Args:
        folder: The run folder, which was given to ``run_tournament`` as ``out``.
        strategy: A name on the leaderboard, or the class or instance that entered.
        episode: Its number, counted from 0, or ``"worst"``: the first that failed, or else the one furthest from its
            bound as a share of it.
        setting: The name of one of the run's settings, or its number from 1. It is needed where there are several,
            except that ``"worst"`` searches them all.
        plugins: The plugin files that the run used.
        objects: Other strategies and tracks of the run that were defined in Python, such as its reference.

    Returns:
        The document that ``satoran episode --json`` prints. Quantities are in the market's unit of capacity, money is
        in its currency, and series are lists.

        - ``strategy``, ``setting``, ``episode`` and ``tenants`` name what was played.
        - ``reward``, ``bound``, ``failure_cause`` and ``yardstick`` are as the tournament stored them.
        - ``replayed_reward`` and ``notes`` are from this replay, and ``changes`` says what differs from the run.
        - ``capacity`` and ``forecast_capacity`` are by window.
        - ``prices``, ``requests``, ``minimums`` and ``reserves`` are tenants by windows. So are ``price_changes``, what
          the projection added to the prices that were asked for, and ``breaches``, how far a reserve fell under its
          minimum.
        - ``money`` has, by window, ``reward``, ``revenue``, ``reserve_cost``, ``shortfall_penalty`` and
          ``breach_penalty``.
        - ``reference`` and ``hindsight``, the best plan for the true future, each have their own ``strategy``,
          ``reward``, ``money`` and series by tenant. ``reference`` is None if it could not be played.
        - For a sizer, the series are ``reserves``, ``misses``, ``mean_traffic`` and ``peak_traffic``, at the local
          ``times``. ``allowances`` and the three parts of ``costs`` are by tenant.

    Raises:
        InputError: The folder holds no such strategy, setting or episode, or the code for it was not given.
        Exception: Whatever the strategy raises.

    Examples:
        >>> import tempfile
        >>> from satoran_env import run_tournament
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     table = run_tournament(["ao"], tenants=2, episodes=2, workers=1, out=folder)
        ...     replay = replay_episode(folder, "random", "worst")
        >>> replay["replayed_reward"] == replay["reward"] < replay["bound"]
        True
    """
    stored = find_episode(contest_of_run(Path(folder)), Path(folder), strategy, episode, setting, plugins, objects)
    for change in stored.changes:
        warnings.warn(change, stacklevel=2)
    try:
        return describe_replay(stored, replay(stored))
    finally:
        activate(None)  # the caller's own modules come back, where a plugin's had the same names
