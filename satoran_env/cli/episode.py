from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from satoran_env.cli import common
from satoran_env.core.errors import InputError, full_traceback
from satoran_env.core.text import read_bytes

if TYPE_CHECKING:
    from satoran_env.harness.runs.lookup import StoredEpisode

_ENDS_THE_PROCESS = ("timed out", "crashed", "exited")


def episode(
    folder: common.RunFolder,
    strategy: Annotated[str, typer.Option(help="Its name on the leaderboard.")],
    number: Annotated[
        str, typer.Option("--episode", metavar="N|worst", help="Counted from 0. The worst is furthest from its bound.")
    ] = "worst",
    setting: Annotated[str | None, typer.Option(help="Its name or number, if the run has several settings.")] = None,
    plugin: common.Plugins = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the episode, as .png, .svg or .pdf.")] = None,
    csv: Annotated[Path | None, typer.Option(help="Write it as CSV, a row per window and tenant.")] = None,
    pdb: Annotated[bool, typer.Option("--pdb", help="Open the debugger where the strategy raises.")] = False,
    as_json: common.AsJson = False,
) -> None:
    """Replay one episode of a tournament in this process. Breakpoints work. Exits 1 if the strategy fails."""
    from satoran_env.contests.choice import contest_of_run
    from satoran_env.harness.report.replays import print_heading
    from satoran_env.harness.runs.lookup import find_episode
    from satoran_env.harness.runs.replay import describe_replay, replay, stored_facts

    with common.json_output(as_json) as emit:
        _check_outputs(plot, csv)
        stored = find_episode(contest_of_run(folder), folder, strategy, number, setting, plugin or [])
        print_heading(stored_facts(stored))
        _warn_before_playing(stored)
        try:
            outcome = replay(stored)
        except (Exception, SystemExit) as error:
            emit(stored_facts(stored) | {"replayed_reward": None})
            _show_failure(error, pdb, [path for path in (plot, csv) if path])
            raise typer.Exit(1) from None
        document = describe_replay(stored, outcome)
        emit(document)
        replays = stored.contest.replays
        if not as_json:
            replays.print(document)
        if plot:
            from satoran_env.harness.report.figures import save_figure

            save_figure(replays.figure(document, strategy), plot)
        if csv:
            from satoran_env.harness.report.tables import write_csv

            write_csv(csv, replays.rows(document))
        if pdb:
            common.complain("Nothing was raised, so --pdb opened no debugger. To stop anywhere, call breakpoint().")


def _check_outputs(plot: Path | None, csv: Path | None) -> None:
    from satoran_env.contests.choice import CONTESTS

    if plot:
        from satoran_env.harness.report.figures import check_format

        check_format(plot)
    if csv and csv.suffix.lower() != ".csv":
        raise InputError(f"{csv}: expected a name that ends in .csv")
    head = read_bytes(csv)[:40] if csv and csv.is_file() else b""
    if head and not any(contest.replays.csv_heading in head for contest in CONTESTS):
        raise InputError(f"{csv} exists and is not an earlier episode, so it would be lost. Choose another name.")


def _warn_before_playing(stored: "StoredEpisode") -> None:
    for change in stored.changes:
        common.complain(f"warning: {change}")
    if stored.cause and stored.cause.startswith(_ENDS_THE_PROCESS):
        common.complain(
            f"{stored.traceback or ''}It may do the same here, where there is no time-out. Ctrl-C stops it."
        )


def _show_failure(error: BaseException, debug: bool, unwritten: list[Path]) -> None:
    import bdb
    import pdb

    if isinstance(error, bdb.BdbQuit):  # the user left a breakpoint
        return
    common.complain(full_traceback(error).rstrip())
    for path in unwritten:
        common.complain(f"{path} was not written, since the episode did not finish.")
    if debug:
        pdb.post_mortem(error.__traceback__)
