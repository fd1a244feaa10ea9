"""Times that are not one plain cell: ranges, and dates whose parts are in several columns."""

import re

import numpy as np
import pandas as pd

from satoran_env.core.errors import InputError
from satoran_env.importing.tables.cells import CLOCK, DATE, NUMBER, RANGE_MARK, TEXT, TIME_NAME
from satoran_env.importing.tables.names import words
from satoran_env.importing.tables.table import Table

_MIDNIGHT = r"[ T]0?0:00(?::00(?:\.0+)?)?$"
_COMPACT_DATE = r"(19|20)\d\d[01]\d[0-3]\d"
_DAY_NUMBER = r"[3-6]\d{4}"  # as a spreadsheet counts days, from _FIRST_DAY
_FIRST_DAY = pd.Timestamp("1899-12-30")
_ELAPSED_RANGE = re.compile(r"\s*(\d+(?:[.,]\d+)?)\s*(?:-|\u2013|<>)\s*\d+(?:[.,]\d+)?\s*")
_HALF = "[AaPp][Mm]"
_WHOLE_HOUR = rf"^(\d\d?) ?({_HALF})$"
_TWELVE_HOURS = r"(0?[1-9]|1[0-2])(:[\d:]+)?"
_DOTTED_CLOCK = r"^(\d\d?)[.,](\d\d)$"
_FIELD_NAMES = {
    "year": {"year", "yr", "yyyy"},
    "month": {"month", "mon", "mo"},
    "day": {"day", "day of month"},
    "hour": {"hour", "hr", "hh", "hour of day", "hour ending"},
    "minute": {"minute", "min"},
    "second": {"second", "sec"},
}
_STATISTICS = {"max", "avg", "average", "mean", "median"}  # beside one of these, "min" is no minute


def starts(table: Table, columns: list[int]) -> list[int]:
    """Of the columns of a sample's start and end, those of its start."""
    words_of = {n: set(words(table.names[n])) for n in columns}
    opening = [n for n in columns if words_of[n] & {"start", "begin", "first", "from", "ts", "stime"}]
    return opening or [n for n in columns if not words_of[n] & {"end", "stop", "last"}] or columns


def is_bare_date(table: Table, column: int) -> bool:
    """Whether a column holds days with no time of day, or with none but midnight."""
    cells = [row[column].strip() for row in table.sample if row[column].strip()]
    if table.kinds[column] == NUMBER:
        named = not {"date", "day"}.isdisjoint(words(table.names[column]))
        spelling = f"{_COMPACT_DATE}|{_DAY_NUMBER}" if named else _COMPACT_DATE
        dates = [cell for cell in cells if cell[0].isdecimal()]
        return bool(dates) and all(re.fullmatch(spelling, cell) for cell in dates)
    return table.kinds[column] == DATE and not any(":" in re.sub(_MIDNIGHT, "", cell) for cell in cells)


def is_elapsed_range(table: Table, column: int) -> bool:
    """Whether a column holds intervals such as 0.0-1.0."""
    name = table.names[column]
    if table.kinds[column] != TEXT or not (TIME_NAME.search(name) or "interval" in words(name)):
        return False
    return sum(bool(_ELAPSED_RANGE.fullmatch(row[column])) for row in table.sample) > 0.9 * len(table.sample)


def time_of_day_columns(table: Table) -> list[int]:
    """The columns of a row's time of day. The last may hold only its AM or PM."""
    columns = _clock_columns(table)
    halves = [n for n in _of_words(table) if _mostly(table, n, _HALF)]
    if len(halves) == 1 and columns and _mostly(table, columns[0], _TWELVE_HOURS):
        return columns + halves
    return columns


def _of_words(table: Table) -> list[int]:
    return [n for n, kind in enumerate(table.kinds) if kind == TEXT]


def _mostly(table: Table, column: int, spelling: str) -> bool:
    """Whether nearly all of a column's cells are spelt so. A row of totals may stand under them."""
    cells = [row[column].strip() for row in table.sample if row[column].strip()]
    return sum(bool(re.fullmatch(spelling, cell)) for cell in cells) > 0.9 * len(cells)


def _clock_columns(table: Table) -> list[int]:
    """The column of clock times, or else those of hours, minutes and seconds, as far as the table has them."""
    clocks = [n for n, kind in enumerate(table.kinds) if kind == CLOCK]
    clocks = starts(table, clocks or [n for n in _of_words(table) if _mostly(table, n, _WHOLE_HOUR)])
    if clocks:
        return clocks if len(clocks) == 1 else []
    named = set(map(_field_name, table.names))
    min_is_least = "min" in named and not _STATISTICS.isdisjoint(named)
    return _fields(table, ["hour"] if min_is_least and "minute" not in named else ["hour", "minute", "second"])


def date_columns(table: Table) -> list[int]:
    """The one column of bare dates, or else those of the year, month and day. Empty if the table has neither."""
    named = [n for n, name in enumerate(table.names) if table.kinds[n] == DATE or {"date", "day"} & set(words(name))]
    dates = starts(table, [n for n in named if is_bare_date(table, n)])
    if len(dates) == 1:
        return dates
    fields = _fields(table, ["year", "month", "day"])
    return fields if len(fields) == 3 else []


def _fields(table: Table, wanted: list[str]) -> list[int]:
    """The columns of whole numbers that are named for these fields, up to the first that is missing."""
    found: list[int] = []
    for field in wanted:
        named = [n for n, name in enumerate(table.names) if _field_name(name) in _FIELD_NAMES[field]]
        if len(named) != 1 or table.kinds[named[0]] != NUMBER:
            break
        cells = [row[named[0]].strip() for row in table.sample]
        if not all(re.fullmatch(r"\d{0,4}(\.0)?", cell) for cell in cells):
            break
        found += named
    return found


def _field_name(name: str) -> str:
    """Without a remark in brackets, as in "Hour (UTC)"."""
    return " ".join(words(re.sub(r"[(\[].*", "", name)))


def one_cell_each(table: Table, frame: pd.DataFrame, columns: list[int]) -> tuple[pd.Series, str]:
    """Each row's time as one text, which for a range is its start, and the kind of those texts."""
    first = columns[0]
    if len(columns) == 1 and is_elapsed_range(table, first):
        return frame[first].str.replace(_ELAPSED_RANGE, r"\1", regex=True), NUMBER
    if len(columns) == 1:
        kind = table.kinds[first]
        if kind == NUMBER and _is_dotted_clock(frame[first]):
            return frame[first].str.replace(_DOTTED_CLOCK, r"\1:\2", regex=True), CLOCK
        return frame[first] if kind == NUMBER else _range_starts(table, frame[first]), kind
    if table.kinds[first] == DATE or is_bare_date(table, first):
        days = frame[first].str.replace(_MIDNIGHT, "", regex=True)
        days = days.str.replace(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", regex=True)
        numbered = days[days.str.fullmatch(_DAY_NUMBER)].unique()
        days = days.replace({text: f"{_FIRST_DAY + pd.Timedelta(days=int(text)):%Y-%m-%d}" for text in numbered})
        rest = columns[1:]
    elif len(columns) >= 3:
        days = _whole(frame[first]) + "-" + _whole(frame[columns[1]]) + "-" + _whole(frame[columns[2]])
        rest = columns[3:]
    else:
        raise InputError(f"{table.path}: {table.names[first]!r} holds no dates. Name the date's column first.")
    cells = days + " " + _times_of_day(table, frame, rest)
    is_timed = (frame[columns] != "").all(axis=1) & frame[first].str.contains(r"\d")  # a row of totals is not
    return cells.where(is_timed, "").rename(first), DATE


def _times_of_day(table: Table, frame: pd.DataFrame, columns: list[int]) -> pd.Series | str:
    if not columns:
        return "00:00"
    if len(columns) > 1 and _mostly(table, columns[-1], _HALF):
        return _times_of_day(table, frame, columns[:-1]) + " " + frame[columns[-1]]
    if _mostly(table, columns[0], _WHOLE_HOUR):
        return frame[columns[0]].str.replace(_WHOLE_HOUR, r"\1:00 \2", regex=True)
    if table.kinds[columns[0]] != NUMBER:
        with_colons = frame[columns[0]].str.replace(r"^(\d\d?)\.(\d\d)\.(\d\d)$", r"\1:\2:\3", regex=True)
        return _range_starts(table, with_colons)
    if frame[columns[0]].str.contains(r"[.,]\d*[1-9]").any():
        return _hours_with_minutes(table, frame[columns[0]])
    hours, *smaller = (_whole(frame[column]) for column in columns)
    if not smaller and hours.str.fullmatch(r"\d{3,4}").mean() > 0.5:  # as in 0630, or a spreadsheet's 630
        digits = hours.str.zfill(4)
        hours = digits.str[:2]
        smaller = [digits.str[2:]]
    if (hours == "24").any() and not (hours == "00").any():
        table.notes.append(f"{table.path.name}: its hours run from 1 to 24, so hour 1 was taken to start at 00:00.")
        hours = hours.replace({f"{hour:02}": f"{hour - 1:02}" for hour in range(1, 25)})
    for part in smaller or ["00"]:
        hours = hours + ":" + part
    return hours


def _whole(cells: pd.Series) -> pd.Series:
    return cells.str.replace(r"[.,]0+$", "", regex=True).str.zfill(2)


def _hours_with_minutes(table: Table, cells: pd.Series) -> pd.Series:
    """Times such as 09.15, with colons. A spreadsheet saves 09.10 as 9.1, which could also be six minutes past nine."""
    parts = cells.str.extract(r"^(\d\d?)(?:[.,](\d{1,2})0*)?$").astype(object)
    minutes = parts[1].fillna("").str.ljust(2, "0")
    dotted = (parts[0] + "." + minutes).dropna()
    all_fit = (parts[0].notna() | ~cells.str.contains(r"\d")).all() and (minutes < "60").all()
    if all_fit:
        as_clock, as_decimal = _evenness(dotted)
        is_padded = cells[parts[0].notna()].str.fullmatch(r"\d\d[.,]\d\d").all()
        if as_clock > as_decimal or (is_padded and as_clock == as_decimal):
            return (parts[0].str.zfill(2) + ":" + minutes).fillna("")
    line, cell = next(cells[cells.str.contains(r"[.,]\d*[1-9]")].items())
    raise InputError(
        f"{table.path}, line {line}: {cell!r:.30} in {table.names[cells.name]!r} could be hours and minutes, or a "
        "decimal number. Write the times of day as 14:30."
    )


def _is_dotted_clock(cells: pd.Series) -> bool:
    """Whether numbers such as 09.15 keep a step as times of day, and not as elapsed times."""
    spelling = r"([01]?\d|2[0-3])[.,][0-5]\d|"
    if not (cells.iloc[:1].str.fullmatch(spelling).all() and cells.str.fullmatch(spelling).all()):
        return False
    as_clock, as_decimal = _evenness(cells[cells != ""].str.replace(",", "."))
    return as_clock > max(as_decimal, 0.9)  # a judgement, which allows for a few gaps


def _evenness(dotted: pd.Series) -> tuple[float, float]:
    """The share of steps that are the commonest one, if 9.15 is a quarter past nine, and if it is a decimal number."""
    hundredths = np.unique(np.round(100 * dotted.astype(float).to_numpy()))
    if len(hundredths) < 2:
        return 1.0, 1.0
    minutes = hundredths // 100 * 60 + hundredths % 100
    as_clock, as_decimal = (pd.Series(np.diff(times)).value_counts(normalize=True) for times in (minutes, hundredths))
    return float(as_clock.max()), float(as_decimal.max())


def _range_starts(table: Table, cells: pd.Series) -> pd.Series:
    """Of a range such as "06:00 - 06:05", its start. Other cells stay as they are."""
    some = cells.iloc[:: len(cells) // 1000 + 1]  # enough to show the spelling, and quick to search
    # The end of a range holds a clock time or a whole date. That of "13 Mar 2026 - 06:00" is no end.
    date = r"\d+[-/.]\d+[-/.]\d+"
    spellings = [
        rf"^(.*\d:\d\d.*?)(?:{RANGE_MARK})(?=.*\d:\d\d).*$",
        rf"^({date})(?:{RANGE_MARK}){date}$",
        rf"^(.*\d:\d\d(?: ?[AaPp][Mm]|Z)?)[-/]{date}[ T]\d.*$",
    ]
    if _ends_follow_a_hyphen(some):
        spellings.append(r"^(.*\d:\d\d(?: ?[AaPp][Mm])?)-\d\d?:\d\d(?::\d\d)?(?: ?[AaPp][Mm])?$")
    for spelling in spellings:
        if some.str.match(spelling).any():
            table.notes.append(f"{table.path.name}: its times are ranges, and each sample was placed at its start.")
            return _with_meridiem(cells).str.replace(spelling, r"\1", regex=True)
    return cells


def _ends_follow_a_hyphen(cells: pd.Series) -> bool:
    """Whether "06:00-07:00" is a range. As an offset from UTC, its second part would hardly change."""
    parts = cells.str.extract(r"(\d\d?):(\d\d)(?::\d\d)?(?: ?[AaPp][Mm])?-(\d\d?):(\d\d)(?::\d\d)?(?: ?[AaPp][Mm])?$")
    parts = parts.dropna().astype(int)
    begins = 60 * parts[0] + parts[1]
    ends = 60 * parts[2] + parts[3]
    keep_their_distance = begins.nunique() > 1 and ((ends - begins) % 1440).nunique() == 1
    return bool(ends.nunique() > 2 or keep_their_distance or (parts[2] > 12).any())


def _with_meridiem(cells: pd.Series) -> pd.Series:
    """Give the start of "1:00 - 2:00 PM" its own AM or PM. It is the other one if the range ends at twelve."""

    def completed(found: re.Match[str]) -> str:
        crosses = found["end"] == "12" and found["hour"] != "12"
        is_pm = (found["half"].upper() == "PM") != crosses
        return f"{found['start']} {'PM' if is_pm else 'AM'}{found['rest']}"

    start = r"(?<![\d:])(?P<start>(?P<hour>\d\d?):\d\d(?::\d\d)?)"
    rest = rf"(?P<rest>(?:{RANGE_MARK}|-)(?P<end>\d\d?):[\d:]+ ?(?P<half>[AaPp][Mm]))$"
    return cells.str.replace(start + rest, completed, regex=True)
