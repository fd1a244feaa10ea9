"""Numbers as people read them, and the leaderboard's columns. Every table and page takes its cells from here."""

from collections.abc import Callable
from typing import Any

NOT_DEFINED = "not defined"

Row = dict[str, Any]


def money(value: float | None, sign: str = "") -> str:
    if value is None:
        return NOT_DEFINED
    return f"{value:{sign},.0f}" if 100 <= abs(value) < 1e10 else f"{value:{sign}.{4 if sign else 5}g}"


def brief(value: float, sign: str = "", digits: int = 5) -> str:
    """For a crowded place: 376k, 1.85M."""
    size, suffix = next(
        (pair for pair in [(1e9, "G"), (1e6, "M"), (1e3, "k")] if abs(value) >= 0.9995 * pair[0]), (1, "")
    )
    return f"{value / size:{sign}.{digits}g}{suffix}"


def percent(value: float | None, digits: int = 2) -> str:
    return NOT_DEFINED if value is None else f"{round(value * 100, digits) + 0.0:,.{digits}f}%"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return NOT_DEFINED
    return f"{seconds:.1f} s" if seconds >= 1 else f"{seconds * 1e3:.{2 if seconds < 0.01 else 0}f} ms"


def margin(row: Row, key: str) -> float | None:
    interval = row[f"{key}_interval"]
    return None if interval is None else (interval[1] - interval[0]) / 2


def _with_margin(
    key: str, show: Callable[[float | None], str], show_margin: Callable[[float], str]
) -> Callable[[Row], str]:
    def cell(row: Row) -> str:
        half = margin(row, key)
        return show(row[key]) + ("" if half is None else f" ± {show_margin(half)}")

    return cell


def _against_ao(show: Callable[[Any], str], show_margin: Callable[[float], str]) -> Callable[[Row], str]:
    cell = _with_margin("difference_from_ao", show, lambda half: show_margin(float(f"{half:.2g}")))
    return lambda row: "" if row["verdict"] == "reference" else cell(row)


def name_with_marks(row: Row) -> str:
    return str(row["strategy"] + " *" * row["flagged"] + " !" * (row["failures"] > 0))


COLUMNS: dict[str, Callable[[Row], str]] = {
    "#": lambda row: str(row["rank"]),
    "Strategy": name_with_marks,
    "Reward": lambda row: money(row["reward"]),
    "Of bound": lambda row: percent(row["share_of_bound"], 3),
    "Headroom": lambda row: percent(row["headroom_closed"], 0),
    "Share of bound": _with_margin("share_of_bound", lambda v: percent(v, 3), lambda v: percent(v, 3)[:-1]),
    "Headroom closed": _with_margin("headroom_closed", lambda v: percent(v, 1), lambda v: percent(v, 1)[:-1]),
    "Against AO": _against_ao(lambda value: money(value, "+"), money),
    "vs AO": _against_ao(lambda value: brief(value, "+", 3), brief),
    "Verdict": lambda row: str(row["verdict"]),
    "Profit": lambda row: money(row["profit"]),
    "Breaches": lambda row: "<0.01%" if 0 < row["breach_rate"] < 5e-5 else percent(row["breach_rate"]),
    "SLA gap": lambda row: f"{row['sla_gap']:+.4f}",
    "Utilisation": lambda row: f"{row['utilisation']:.3f}",
    "Jain": lambda row: f"{row['jain_index']:.3f}",
    "Decision": lambda row: duration(row["decision_seconds"]),
    "Failures": lambda row: str(row["failures"]),
}
TEXT_COLUMNS = ("Strategy", "Verdict")
RANKING = ("#", "Strategy", "Reward", "Share of bound", "Headroom closed", "Against AO", "Verdict")
SERVICE = ("Strategy", "Profit", "Breaches", "SLA gap", "Utilisation", "Jain", "Decision")


def footnotes(rows: list[Row]) -> list[str]:
    notes = []
    if any(row["verdict"] == "reference" and margin(row, "reward") == 0 and not row["failures"] for row in rows):
        notes.append("Every episode is the same market; intervals show only a strategy's own chance.")
    if any(row["flagged"] for row in rows):
        notes.append("* Breached a floor or SLA where a compliant plan existed, so it ranks lower.")
    for row in rows:
        if row["failures"]:
            causes = "; ".join(f"{count} x {cause}" for cause, count in list(row["failure_causes"].items())[:3])
            notes.append(f"! {row['strategy']} failed {row['failures']} of {row['episodes']} episodes: {causes}")
        if len(row["members"]) > 1:
            low, high = min(row["members"].values()), max(row["members"].values())
            notes.append(f"{row['strategy']} pools {len(row['members'])} entrants, from {money(low)} to {money(high)}.")
    return notes


def sections(summary: dict[str, Any]) -> list[tuple[str, dict[str, Any]]]:
    """Titled standings: each setting's, after the combined one if there are several."""
    each = [(setting["name"], setting) for setting in summary["settings"]]
    return each if len(each) == 1 else [(f"All {len(each)} settings together", summary), *each]
