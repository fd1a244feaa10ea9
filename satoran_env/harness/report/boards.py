"""A tournament's tables as headings and cells of text, which the terminal, Markdown, LaTeX and the page all share."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from satoran_env.core.errors import InputError, nearest
from satoran_env.harness.report import notes, wording
from satoran_env.harness.report.wording import Summary


@dataclass(frozen=True)
class Board:
    title: str
    headings: Sequence[str]
    cells: list[list[str]]
    notes: list[str] = field(default_factory=list)
    names: str = "Strategy"  # the heading of the column that names the rows
    words: Sequence[str] = ("Verdict",)  # and those of the others that hold words
    set_apart: int = 0  # the last rows, which are a yardstick's and stand under a rule
    caption: str = ""  # the one sentence that a paper's table needs after its title

    @property
    def left(self) -> list[str]:
        """The headings of the columns that are aligned to the left."""
        return [self.names, *self.words]


def board(title: str, rows: list[wording.Row], columns: wording.Cells, remarks: Sequence[str] = ()) -> Board:
    cells = [[cell(row) for cell in columns.values()] for row in rows]
    names = next(heading for heading, cell in columns.items() if cell is wording.name_with_marks)
    caption = next(iter(remarks), "")
    return Board(title, list(columns), cells, list(remarks), names, set_apart=count_yardsticks(rows), caption=caption)


def strategy_rows(rows: list[wording.Row]) -> list[wording.Row]:
    return [row for row in rows if not row["yardstick"]]


def count_yardsticks(rows: list[wording.Row]) -> int:
    return len(rows) - len(strategy_rows(rows))


def sections(summary: Summary) -> list[tuple[str, Summary]]:
    """Titled standings: each setting's, after the combined one. A suite has its score in place of that."""
    each = [(setting["name"], setting) for setting in summary["settings"]]
    if "suite" in summary:
        return each
    return [(each[0][0], summary)] if len(each) == 1 else [(f"All {len(each)} settings together", summary), *each]


def suite_title(summary: Summary) -> str:
    played = summary["suite_played"]
    title = f"The {played['name']} suite, version {played['version']}, seed {summary['seed']}"
    return title if played["standard"] else f"{title}, altered"


def ranked_rows(summary: Summary) -> list[wording.Row]:
    """The leaderboard, which for a suite is put in the order of the scores."""
    places = {row["strategy"]: place for place, row in enumerate(summary.get("suite", ()))}
    return sorted(summary["leaderboard"], key=lambda row: places.get(row["strategy"], 0))


def rows_by_name(standings: Summary) -> dict[str, wording.Row]:
    return {row["strategy"]: row for row in standings["leaderboard"]}


def marked_names(summary: Summary) -> dict[str, str]:
    return {name: wording.name_with_marks(row) for name, row in rows_by_name(summary).items()}


def score_board(summary: Summary, entrant: str, control: str, beside: wording.Cells, remarks: list[str]) -> Board:
    """``entrant`` heads the names, and the columns ``beside`` follow the score."""
    leads = [] if summary["reference"] == control else ["Lead", "Its interval"]  # the score is the lead over that

    def lead(row: wording.Row) -> list[str]:
        if row["verdict"] == "reference" or not leads:
            return [""] * len(leads)
        return [
            f"{100 * row['difference_from_reference']:+.1f}",
            wording.span(row["difference_from_reference_interval"]),
        ]

    names = marked_names(summary)
    cells = [
        [
            names[row["strategy"]],
            wording.percent(row["score"], 1),
            wording.span(row["score_interval"]),
            *(cell(row) for cell in beside.values()),
            str(row["failures"]),
            *lead(row),
            wording.p_value(row),
            row["verdict"],
        ]
        for row in summary["suite"]
    ]
    headings = [entrant, "Score", "Interval", *beside, "Failures", *leads, "p", "Verdict"]
    caption = notes.verdict_key(summary["reference"])
    return Board(
        suite_title(summary),
        headings,
        cells,
        remarks,
        entrant,
        set_apart=count_yardsticks(summary["suite"]),
        caption=caption,
    )


def matrix_board(title: str, standings: Summary) -> Board:
    """Every pair's result. Columns are numbered, since a page is too narrow for names."""

    def result(cell: wording.Row) -> str:
        return f"{wording.matrix_lead(cell)} {wording.SIGNS[cell['verdict']]}"

    matrix = standings["head_to_head"]
    numbers = [f"({n})" for n in range(1, len(matrix) + 1)]
    names = {row["strategy"]: wording.full_name(row) for row in standings["leaderboard"]}
    cells = [
        [f"{number} {names[name]}", *(result(row[other]) if other in row else "" for other in matrix)]
        for number, (name, row) in zip(numbers, matrix.items(), strict=True)
    ]
    key = f"A cell is {wording.matrix_key(standings)}: > better, < worse, = indistinguishable, ? not defined."
    remarks = [key, "The verdicts are adjusted for every pair, so that all hold together with 95% confidence."]
    yardsticks = count_yardsticks(standings["leaderboard"])
    return Board(f"Head to head: {title}", ["Strategy", *numbers], cells, remarks, set_apart=yardsticks, caption=key)


def code_board(summary: Summary) -> Board:
    """What was played, so that a table can be checked wherever it goes."""
    shown = {label for row in summary["leaderboard"] for label in row["members"]}
    cells = [
        [entrant["label"], entrant["code_digest"] or "not kept", _with_options(entrant)]
        for entrant in summary["entrants"]
        if entrant["label"] in shown
    ]
    headings = ["Entrant", "Digest of its code and files", "Its strategy and options"]
    return Board("What was played", headings, cells, list(notes.run_notes(summary)), words=headings)


def _with_options(entrant: Summary) -> str:
    """A label may hide the options, and the digest leaves them out."""
    return ":".join([entrant["strategy"], *(f"{name}={value}" for name, value in entrant["options"].items())])


def only(summary: Summary, chosen: Sequence[str]) -> Summary:
    """The chosen rows and the reference, or all. Ranks and verdicts stay those of the whole field."""
    if not chosen:
        return summary
    known = [row["strategy"] for row in summary["leaderboard"]]
    for name in chosen:
        if name not in known:
            raise InputError(f"this run has no strategy {name!r}. {nearest(name, known)}")
    kept = {*chosen, summary["reference"]}

    def narrowed(standings: Summary) -> Summary:
        matrix = standings["head_to_head"]
        narrow = dict(standings)
        for key in standings.keys() & {"leaderboard", "suite"}:
            narrow[key] = [row for row in standings[key] if row["strategy"] in kept]
        narrow["head_to_head"] = {a: {b: matrix[a][b] for b in matrix[a] if b in kept} for a in matrix if a in kept}
        return narrow

    return narrowed(summary) | {"settings": [narrowed(setting) for setting in summary["settings"]]}
