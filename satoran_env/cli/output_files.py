"""The files that solve, plan and backtest can write beside their answers."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from satoran_env.cli.common import complain
from satoran_env.core.errors import InputError
from satoran_env.core.text import write_files

if TYPE_CHECKING:
    from satoran_env.core.arrays import Array
    from satoran_env.market.scenario import Scenario

Csv = Annotated[Path | None, typer.Option(help="Write CSV, with a row for each tenant and window.")]
A1 = Annotated[Path | None, typer.Option("--a1", help="Write the reserves as O-RAN A1 policies, in JSON.")]


class Policies(NamedTuple):
    """What A1 policies are made from. The ``period`` has their times and their capacity."""

    scenario: "Scenario"
    period: "Scenario"
    reserves: "Array"
    minimums: "Array"
    maximums: "Array"


@dataclass(frozen=True)
class OutputFiles:
    """Each is None where it was not asked for."""

    csv: Path | None
    plot: Path | None
    a1: Path | None = None

    def check(self, scenario: "Scenario") -> None:
        """Before the work, so that a mistake costs no wait and loses no other file."""
        if self.csv:
            _require_own(self.csv, ".csv", b"window,tenant,", "an earlier plan or back-test")
        if self.plot:
            from satoran_env.harness.report.figures import check_format

            check_format(self.plot)
        if self.a1:
            from satoran_env.planning.a1 import check_exportable

            _require_own(self.a1, ".json", b'[\n{"window"', "an earlier list of policies")
            check_exportable(scenario)

    def write(self, rows: Iterable[dict[str, Any]], policies: Policies | None = None) -> None:
        """The CSV file and the policies, both or neither."""
        contents = {}
        if self.csv:
            from satoran_env.harness.report.tables import csv_text

            contents[self.csv] = csv_text(rows)
        if not (self.a1 and policies):
            write_files(contents)
            return
        from satoran_env.planning.a1 import policies_text
        from satoran_env.planning.report.solution import count_breaches

        contents[self.a1], count = policies_text(
            policies.scenario, policies.period, policies.reserves, policies.maximums
        )
        write_files(contents)
        complain(f"Wrote {count:,} A1 policies to {self.a1}.")
        if count_breaches(policies.reserves, policies.minimums):
            complain("warning: this plan has breaches, so some policies guarantee less than the minimum reserve")


def _require_own(path: Path, ending: str, opening: bytes, kind: str) -> None:
    if path.suffix.lower() != ending:
        raise InputError(f"{path}: expected a name that ends in {ending}")
    try:
        with path.open("rb") as file:
            head = file.read(20)
    except OSError:  # writing will say what is wrong, if anything is
        return
    if head and opening not in head:
        raise InputError(f"{path} exists and is not {kind}, so it would be lost. Choose another name.")
