"""One file's content, as a format meets it."""

import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from satoran_env.core.errors import InputError
from satoran_env.core.text import decode_with_nuls
from satoran_env.importing.tables.reading import Reading

_HEAD = 20_000  # characters in which a format shows itself
_BETWEEN_VALUES = re.compile(r"(?:\s|(?:#|//|```)[^\n]*)*+")  # JSON has no comments, but logs of it do
_CONTROL = re.compile("[\x01-\x08\x0e-\x19\x1c-\x1f]")


@dataclass(frozen=True)
class Content:
    """A file's bytes, and their text."""

    path: Path  # for messages: a file in an archive is named as if the archive were a folder
    data: bytes
    reading: Reading
    notes: list[str] = field(default_factory=list)
    # For a table of terms, whose headings are known and whose cells need not be plain numbers. A log has none.
    is_header: Callable[[list[str]], bool] | None = None

    @cached_property
    def _decoded(self) -> tuple[str, str | None]:
        return decode_with_nuls(self.data, self.path, self.reading.ask("encoding"))

    @property
    def guessed_encoding(self) -> str | None:
        return self._decoded[1]

    @cached_property
    def text(self) -> str:
        """The decoded text, which is empty if the data is binary."""
        text, guessed = self._decoded
        if len(_CONTROL.findall(text[:_HEAD])) > 2 + 0.01 * len(text[:_HEAD]):
            return ""
        if guessed:
            self.note(f"it is not valid UTF-8; its names were read as {guessed}, which --encoding changes.")
        return self._mended(text) if "\0" in text else text

    @property
    def head(self) -> str:
        return self.text[:_HEAD]

    @property
    def is_json(self) -> bool:
        return self.opens_with(r"((\[\s*)?\{|\[\s*\])")

    def opens_with(self, pattern: str) -> bool:
        """Whether its first JSON value would start so."""
        return re.match(_BETWEEN_VALUES.pattern + pattern, self.head) is not None

    def note(self, remark: str) -> None:
        self.notes.append(f"{self.path.name}: {remark}")

    def json_values(self) -> Iterator[tuple[int, Any]]:
        """Each top-level value of a file that may hold several, with lists opened, and the line where it starts."""
        decoder = json.JSONDecoder()
        line = 1
        start = 0
        end = 0
        while (skipped := _BETWEEN_VALUES.match(self.text, end)) and skipped.end() < len(self.text):
            line = line + self.text.count("\n", start, skipped.end())
            start = skipped.end()
            try:
                value, end = decoder.raw_decode(self.text, start)
            except (ValueError, RecursionError) as error:
                raise InputError(f"{self.path}: not valid JSON: {error}. Fix or remove that line.") from None
            yield from ((line, item) for item in (value if isinstance(value, list) else [value]))

    def _mended(self, text: str) -> str:
        """The text without the damage of a power cut, which leaves a run of NULs in a log.

        What stands before the run may be cut short, so it is left out. What follows is kept only if it starts as a
        neighbouring line does.
        """
        lines = text.split("\n")
        damaged = [n for n, line in enumerate(lines) if "\0" in line]
        if len(damaged) > max(0.2 * len(lines), 2):
            return ""
        if self.is_header:  # a log can spare a row, and a table of terms cannot
            raise InputError(f"{self.path}, line {damaged[0] + 1}: it holds NUL bytes. Remove them, or type it again.")
        for n in damaged:
            rest = lines[n].rpartition("\0")[2]
            neighbours = {_opening(line) for line in lines[max(n - 1, 0) : n] + lines[n + 1 : n + 2]}
            lines[n] = rest if len(rest) > 8 and _opening(rest) in neighbours else ""
        self.note(
            f"{len(damaged):,} damaged line{'s hold' if damaged[1:] else ' holds'} NUL bytes, first at line "
            f"{damaged[0] + 1}. Only whole rows were kept."
        )
        return "\n".join(lines)


def _opening(line: str) -> str:
    return re.sub(r"\d", "0", line[:11])
