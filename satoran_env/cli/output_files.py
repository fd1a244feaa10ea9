"""The files that solve, plan and backtest can write beside their answers."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from satoran_env.cli.common import complain
from satoran_env.core.errors import InputError

if TYPE_CHECKING:
    from satoran_env.core.arrays import Array
    from satoran_env.market.scenario import Scenario

Csv = Annotated[Path | None, typer.Option(help="Write CSV, with a row for each tenant and window.")]
A1 = Annotated[Path | None, typer.Option("--a1", help="Write the reserves as O-RAN A1 policies, in JSON.")]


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

    def write_policies(
        self, scenario: "Scenario", period: "Scenario", reserves: "Array", minimums: "Array", maximums: "Array"
    ) -> None:
        if self.a1:
            from satoran_env.planning.a1 import write_policies
            from satoran_env.planning.report.solution import count_breaches

            complain(
                f"Wrote {write_policies(self.a1, scenario, period, reserves, maximums):,} A1 policies to {self.a1}."
            )
            if count_breaches(reserves, minimums):
                complain("warning: this plan has breaches, so some policies guarantee less than the minimum reserve")

    def write_rows(self, rows: Iterable[dict[str, Any]]) -> None:
        if self.csv:
            from satoran_env.harness.report.tables import write_csv

            write_csv(self.csv, rows)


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
