"""A paper's tables: sizers against records, or against other settings."""

import math
from collections.abc import Callable

from satoran_env.harness.report import boards, wording
from satoran_env.harness.report.boards import Board
from satoran_env.harness.report.wording import NOT_DEFINED, Row, Summary

_MOST_COLUMNS = 5  # of figures, in one column of a paper
_MEAN = "Mean"


def boards_by_setting(summary: Summary) -> list[Board]:
    """One of savings and one of SLAs kept. Where the settings are many, each is cut into several."""
    columns = [(name_of(setting, summary), setting) for setting in summary["settings"]] + [(_MEAN, summary)]
    pages = [columns[first : first + _MOST_COLUMNS] for first in range(0, len(columns), _MOST_COLUMNS)]
    measures = {"Cost saved against flat (%)": _saving, "SLAs kept (%)": _kept}
    return [_board(title, cell, page, summary) for title, cell in measures.items() for page in pages]


def how_settings_count(summary: Summary) -> str:
    sentence = "Each setting counts alike in the mean, whatever its unit and length."
    if any(setting["leaderboard"][0]["saving"] is None for setting in summary["settings"]):
        sentence += " Where flat costs nothing, a cost counts as a loss, in shares of the tenants' sizes."
    return sentence


def name_of(setting: Summary, summary: Summary) -> str:
    """A suite has a short name for each of its settings."""
    groups = list(summary["suite"][0]["tracks"]) if summary.get("suite") else []
    if len(groups) != len(summary["settings"]):
        return str(setting["name"])
    return str(groups[[each["name"] for each in summary["settings"]].index(setting["name"])])


def _board(title: str, cell: Callable[[Row], str], columns: list[tuple[str, Summary]], summary: Summary) -> Board:
    rows = boards.ranked_rows(summary)
    found = [boards.rows_by_name(standings) for _, standings in columns]
    cells = [[wording.name_with_marks(row), *(cell(each[row["strategy"]]) for each in found)] for row in rows]
    sentences = ["Intervals are 95%.", how_settings_count(summary)]
    if _mean_looks_too_sure(summary):
        sentences.append("A short record's own interval rests on very few blocks. For the mean, it is cut finer.")
    for row in rows:
        if len(row["members"]) > 1:
            sentences.append(f"{row['strategy']} pools {len(row['members'])} entrants, whose spread is included.")
        if row["failures"]:
            sentences.append(f"{row['strategy']} failed {row['failures']} of {row['episodes']} episodes.")
    caption = " ".join(sentences)
    return Board(title, ["Sizer", *(name for name, _ in columns)], cells, [caption], "Sizer", words=(), caption=caption)


def _mean_looks_too_sure(summary: Summary) -> bool:
    """Whether one setting's margin alone, over the number of settings, is wider than the margin of the mean."""
    settings = summary["settings"]
    means = boards.rows_by_name(summary)
    return any(
        (wording.margin(row, "saving") or 0) > len(settings) * (wording.margin(means[name], "saving") or math.inf)
        for setting in settings
        for name, row in boards.rows_by_name(setting).items()
    )


def _saving(row: Row) -> str:
    if row["saving"] is None:
        return NOT_DEFINED
    margin = wording.margin(row, "saving")
    return _points(row["saving"]) + (f" ± {_points(margin)}" if margin else "")


def _kept(row: Row) -> str:
    if row["kept"] is None:
        return NOT_DEFINED
    ends = "\N{EN DASH}".join(map(_points, row["kept_interval"] or ()))
    return _points(row["kept"]) + (f" ({ends})" if ends else "")


def _points(share: float) -> str:
    return wording.percent(share, 0)[:-1]
