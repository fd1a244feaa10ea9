"""One file's content, as a format meets it."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from satoran_env.errors import InputError
from satoran_env.files.text import decode
from satoran_env.readers.reading import Reading


@dataclass(frozen=True)
class Source:
    path: Path
    data: bytes
    reading: Reading
    notes: list[str] = field(default_factory=list)

    @cached_property
    def text(self) -> str:
        text, guessed = decode(self.data, self.path, self.reading.encoding)
        if guessed:
            self.notes.append(
                f"{self.path.name} is not valid UTF-8; its names were read as {guessed}, which --encoding changes."
            )
        return text

    @property
    def is_json(self) -> bool:
        head = self.data[:400].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
        return re.match(rb"(\[\s*)?\{|\[\s*\]", head) is not None

    def json_values(self) -> Iterator[Any]:
        """Each top-level value of a file that may hold several, with lists opened."""
        decoder, position = json.JSONDecoder(), 0
        while found := re.compile(r"\S").search(self.text, position):
            try:
                value, position = decoder.raw_decode(self.text, found.start())
            except (ValueError, RecursionError) as error:
                raise InputError(f"{self.path}: not valid JSON: {error}") from None
            yield from value if isinstance(value, list) else [value]
