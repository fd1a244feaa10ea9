"""The numbers in a plan's file, whichever way a spreadsheet wrote their decimals and thousands."""

import math
import re
from collections import Counter

_MARK_NAMES = {".": "point", ",": "comma"}
_SPACERS = " '\u2019\u00a0\u202f"  # which separate thousands, and never mark decimals
_SPELLINGS = {
    mark: re.compile(
        rf"(?P<whole>[-+]?(\d*|[1-9]\d{{0,2}}([{other}{_SPACERS}]\d{{3}})+))"
        rf"([{mark}](?P<decimals>\d*))?"
        r"(?P<exponent>[eE][-+]?\d+)?"
    )
    for mark, other in [(".", ","), (",", ".")]
}
# A spreadsheet that expects commas drops the point from a number of 15 digits or more. No real amount is so large.
_LOST_ITS_POINT = 1e13
_FIX = "Save the plan with no thousands separators, and with four or more decimals"


class NumberReader:
    """One file has one decimal mark. A number such as 1,234 is read only where the others show what it means."""

    def __init__(self, columns: dict[str, list[str]], delimiter: str) -> None:
        texts = [text for column in columns.values() for text in column]
        shown = Counter(filter(None, map(_mark_shown_by, texts)))
        self._mark: str | None = None
        if shown:
            self._mark = shown.most_common(1)[0][0]
        elif delimiter == "," and not any("," in text for text in texts):  # as satoran writes it
            self._mark = "."
        self._with_decimals = {
            name for name, column in columns.items() if self._mark and any(self._mark in text for text in column)
        }

    def read(self, column: str, text: str) -> float:
        """An amount of 0 or more. A ValueError says why a cell is not one."""
        if self._is_in_doubt(column, text):
            raise ValueError(f"{column}: {text!r} could have a decimal mark or a thousands separator. {_FIX}")
        mark = self._mark or "."
        value = _value(text, mark)
        if value is None or not 0 <= value < math.inf:
            raise ValueError(
                f"{column}: expected a number of 0 or more, with a decimal {_MARK_NAMES[mark]}; got {text!r:.40}"
            )
        if mark == "," and value >= _LOST_ITS_POINT:
            raise ValueError(f"{column}: {text!r:.40} seems to have lost its decimal point. Use the original file")
        return value

    def _is_in_doubt(self, column: str, text: str) -> bool:
        if self._mark is not None and self._mark in text:
            return False
        values = {_value(text, mark) for mark in _MARK_NAMES} - {None}
        # A spreadsheet formats a column as one, so whole thousands among decimals were probably typed by hand.
        return len(values) > 1 and (self._mark is None or column in self._with_decimals)


def _mark_shown_by(text: str) -> str | None:
    """The decimal mark that a number has, if it can be read in only one way."""
    marks = [mark for mark in _MARK_NAMES if _value(text, mark) is not None]
    return marks[0] if len(marks) == 1 and marks[0] in text else None


def _value(text: str, mark: str) -> float | None:
    """None if it is no number with this decimal mark."""
    parts = _SPELLINGS[mark].fullmatch(text)
    if parts is None:
        return None
    whole = re.sub(r"[^-+\d]", "", parts["whole"])
    try:
        return float(f"{whole}.{parts['decimals'] or ''}{parts['exponent'] or ''}")
    except ValueError:  # it has no digits
        return None
