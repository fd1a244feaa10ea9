"""Numbers as people read them, and the leaderboard's columns. Every table and page takes its cells from here."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from satoran_env.harness.stand_ins import with_stand_in

NOT_DEFINED = "not defined"
SIGNS = {"better": ">", "worse": "<", "indistinguishable": "=", "not defined": "?", "reference": ""}

Summary = dict[str, Any]  # the JSON of a tournament, or one setting's part of it
Row = dict[str, Any]
Cells = dict[str, Callable[[Row], str]]  # the columns of a table: by heading, what makes a row's cell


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


def rough_percent(share: float) -> str:
    """To two significant digits, and never with an exponent. Only the whole is called 100%."""
    if 0.995 <= share < 1:
        return "over 99%"
    return np.format_float_positional(100 * share, precision=2, fractional=False, trim="-") + "%"


def percent(value: float | None, digits: int = 2) -> str:
    return NOT_DEFINED if value is None else f"{round(value * 100, digits) + 0.0:,.{digits}f}%"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return NOT_DEFINED
    return f"{seconds:.1f} s" if seconds >= 1 else f"{seconds * 1e3:.{2 if seconds < 0.01 else 0}f} ms"


def margin(row: Row, key: str) -> float | None:
    """Half the width of a value's interval."""
    interval = row[f"{key}_interval"]
    return None if interval is None else (interval[1] - interval[0]) / 2


def share_with_interval(key: str, digits: int) -> Callable[[Row], str]:
    """A share plus or minus its margin. An interval that was cut at the bound is given by its two ends."""

    def cell(row: Row) -> str:
        shown = percent(row[key], digits)
        if row[f"{key}_interval"] is None:
            return shown
        low, high = row[f"{key}_interval"]
        below = percent(row[key] - low, digits)[:-1]
        if below == percent(high - row[key], digits)[:-1]:
            return f"{shown} ± {below}"
        return f"{shown} ({percent(low, digits)[:-1]} to {round(100 * high, digits):g})"

    return cell


def p_value(row: Row) -> str:
    if row["p_value"] is None:
        return "" if row["verdict"] == "reference" else NOT_DEFINED
    return "<0.001" if row["p_value"] < 0.001 else f"{math.floor(1000 * row['p_value']) / 1000:.3f}"  # never up to 0.05


def span(interval: list[float] | None) -> str:
    """An interval of shares, in points."""
    return NOT_DEFINED if interval is None else " to ".join(percent(end, 1)[:-1] for end in interval)


def duel(cell: Row, key: str) -> str:
    """A difference with the sign of its verdict."""
    return f"{brief(cell[key], '+', 3)} {SIGNS[cell['verdict']]}"


def lead_key(row: Row) -> str:
    """The key of the difference that a row's verdict is about."""
    return "lead" if "lead" in row else "difference_from_reference"


def matrix_lead(cell: Row) -> str:
    """Where settings are weighed, a lead is a share. Otherwise it is money."""
    return f"{100 * cell['lead']:+.1f}" if "lead" in cell else brief(cell["difference"], "+", 3)


def matrix_key(standings: Summary) -> str:
    if "lead" in standings["leaderboard"][0]:
        return "the row's lead over the column, in percentage points"
    return "the row's reward less the column's"


def _of_rivals(cell: Callable[[Row], str]) -> Callable[[Row], str]:
    return lambda row: "" if row["verdict"] == "reference" else cell(row)


def _difference(row: Row) -> str:
    half = margin(row, "difference_from_reference")
    return money(row["difference_from_reference"], "+") + ("" if half is None else f" ± {money(float(f'{half:.2g}'))}")


def full_name(row: Row) -> str:
    """A yardstick is never shown without what it is, nor an entrant without any that decided in its place."""
    if row["yardstick"]:
        return f"{row['strategy']} ({row['yardstick']})"
    return with_stand_in(row["strategy"], row.get("stand_in"))


def name_with_marks(row: Row) -> str:
    """A row's full name, with * if it breached with no excuse and ! if it lost episodes."""
    name = full_name(row)
    if row["flagged"]:
        name += " *"
    if row["failures"]:
        name += " !"
    return name


_COLUMNS: Cells = {
    "#": lambda row: str(row["rank"] or ""),
    "Strategy": name_with_marks,
    "Reward": lambda row: money(row["reward"]),
    "Of bound": lambda row: percent(row["share_of_bound"], 3),
    "Headroom": lambda row: percent(row["headroom_closed"], 0),
    "Share of bound": share_with_interval("share_of_bound", 3),
    "Headroom closed": share_with_interval("headroom_closed", 1),
    "Difference": _of_rivals(_difference),
    "Lead": _of_rivals(lambda row: duel(row, "difference_from_reference")),
    "Won-lost": _of_rivals(lambda row: f"{row['wins']}-{row['losses']}"),
    "p": p_value,
    "Verdict": lambda row: str(row["verdict"]),
    "Decision": lambda row: duration(row["decision_seconds"]),
    "Failures": lambda row: str(row["failures"]),
}


def amount(value: float, digits: int = 4) -> str:
    """To so many significant digits, with an exponent only for a number that would be unreadable without one."""
    if value and not 1e-6 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    rounded = float(f"{value:.{digits}g}")
    if abs(rounded) >= 1_000:
        return f"{rounded:,.0f}"
    return np.format_float_positional(rounded + 0.0, trim="-")


def columns(*headings: str) -> Cells:
    """Some of the columns that any contest can show."""
    return {heading: _COLUMNS[heading] for heading in headings}


def some_of(names: Sequence[str], most: int = 5) -> str:
    """The first few, and how many more there are."""
    listed = ", ".join(names[:most])
    return f"{listed} and {len(names) - most:,} more" if len(names) > most else listed
