"""How the pricing contest's standings are shown."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import ClassVar

from satoran_env.harness.report import boards, notes, wording
from satoran_env.harness.report.boards import Board
from satoran_env.harness.report.presentation import Drawing, EpisodeDrawing, Presentation
from satoran_env.harness.report.wording import Cells, Row, Summary, margin, money, percent, rough_percent
from satoran_env.harness.standings.results import Results

_KEY = (
    "Headroom closed is 0% at constant and 100% at the bound. Breaches are reserves under their minimum. SLA gap is "
    "the worst miss rate less its target. Jain is fairness, where 1 is equal."
)


def _breaches(row: Row) -> str:
    rate = row["breach_rate"]
    return "<0.01%" if rate and rate < 5e-5 else percent(rate)


def _service(utilisation: str) -> Cells:
    """``utilisation`` is that column's heading, for which a terminal has little room."""
    return {
        "Strategy": wording.name_with_marks,
        "Profit": lambda row: money(row["profit"]),
        "Breaches": _breaches,
        "SLA gap": lambda row: f"{row['sla_gap']:+.4f}",
        utilisation: lambda row: f"{row['utilisation']:.3f}",
        "Jain": lambda row: f"{row['jain_index']:.3f}",
        **wording.columns("Decision"),
    }


class MarketPresentation(Presentation):
    also_printed = {"Breaches": _breaches} | Presentation.also_printed
    minor = (*Presentation.minor, "Profit", "Jain")
    short_groups: ClassVar[dict[str, str]] = {"diverse:error_scale=0": "exact"}
    page = Path(__file__).with_name("page.html")

    def terminal_boards(self, summary: Summary) -> list[Board]:
        tables = super().terminal_boards(summary)
        tables.insert(2, boards.board("Service", _serving(summary["leaderboard"]), _service("Used")))
        return tables

    def terminal_keys(self, summary: Summary) -> list[str]:
        return [_KEY, *super().terminal_keys(summary), self.sla_kind(summary)]

    def service_board(self, rows: list[Row]) -> Board:
        """For the page."""
        return boards.board("", _serving(rows), _service("Utilisation") | wording.columns("Failures"))

    def sla_kind(self, standings: Summary) -> str:
        settings = standings.get("settings", [standings])
        measured = [setting["name"] for setting in settings if setting["leaderboard"][0]["sla_measured"]]
        if len(measured) == len(settings):
            return "SLA gaps are measured: they count the record's own demand samples, pooled over all episodes."
        if measured:
            return f"SLA gaps are measured for {notes.listed(measured)}, and simulated from the demand model elsewhere."
        return "SLA gaps are simulated from the market's demand model."

    def setting_notes(self, standings: Summary) -> Iterator[str]:
        rows = standings["leaderboard"]
        settings = standings.get("settings", [standings])
        steady = [row for row in rows if row["strategy"] == self.control or row["verdict"] == "reference"]
        if any(margin(row, "reward") == 0 and not row["failures"] for row in steady):
            yield "Every episode is the same market; intervals show only a strategy's own chance."
        short = {setting["name"]: share for setting in settings if (share := setting["unservable_share"])}
        if short:
            shares = [
                rough_percent(share) + (f" in {name}" if len(settings) > 1 else "") for name, share in short.items()
            ]
            yield f"Windows that no price could serve, which the market rations: {notes.listed(shares)}."

    def score_key(self) -> list[str]:
        return [*super().score_key(), "To check a score, play the suite under a fresh seed, beside informed."]

    def figures(self, results: Results, summary: Summary) -> Iterator[tuple[str, Drawing]]:
        from satoran_env.pricing.report.plots import risk_figure

        yield from super().figures(results, summary)
        if "suite" not in summary:
            yield "risk", partial(risk_figure, summary)

    def episode_drawing(self) -> EpisodeDrawing:
        from satoran_env.pricing.report.plots import traces_figure

        return traces_figure


def _serving(rows: list[Row]) -> list[Row]:
    """Those that have measures of service, which a yardstick lacks if the bound stands in for it anywhere."""
    return [row for row in rows if row["profit"] is not None]
