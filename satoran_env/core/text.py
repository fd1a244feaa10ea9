"""The one place where files become text, and where results reach the disk."""

import codecs
import errno
import os
import re
import secrets
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from satoran_env.core.errors import InputError

MAX_BYTES = 512 * 2**20

_MARKS = [  # UTF-32 first: its little-endian mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gb18030", "cp949"]


def read_bytes(path: Path) -> bytes:
    """A file's bytes. One that is missing, empty or too large is refused."""
    try:
        if (size := path.stat().st_size) > MAX_BYTES:
            raise InputError(f"{path}: the file has {size / 2**20:,.0f} MiB, and the limit is {MAX_BYTES >> 20} MiB")
        with path.open("rb") as file:
            data = file.read(size + 1) if path.is_file() else file.read(MAX_BYTES)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror or error}") from None
    if not data.strip():
        raise InputError(f"{path}: the file is empty")
    return data


def decode(data: bytes, path: Path, encoding: str | None = None) -> tuple[str, str | None]:
    """The text, with LF line ends, and the code page if one had to be guessed."""
    text, guessed = decode_with_nuls(data, path, encoding)
    if "\0" in text:
        raise InputError(f"{path}: expected a text file, but it holds binary data")
    return text, guessed


def decode_with_nuls(data: bytes, path: Path, encoding: str | None) -> tuple[str, str | None]:
    """As ``decode``, for a reader that can work around NUL characters."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    chosen = marked or encoding or _unmarked_utf16(data[:400])
    guessed = None
    try:
        try:
            text = data.decode(chosen or "utf-8")
        except UnicodeDecodeError:
            if chosen:
                raise
            guessed = _code_page(data)
            text = data.decode(guessed, "replace")
    except (ValueError, LookupError) as error:
        raise InputError(f"{path}: cannot read it as text ({error}). Save it as UTF-8.") from None
    if "\r" in text:
        text = re.sub("\r+\n?", lambda end: "\n" if end[0][-1] == "\n" else "\n" * len(end[0]), text)
    return text.lstrip("\ufeff").rstrip("\x1a"), guessed


def _unmarked_utf16(head: bytes) -> str | None:
    for name, high, low in [("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])]:
        if high.count(0) - low.count(0) > 0.6 * len(high) > 0:
            return name
    return None


def _code_page(data: bytes) -> str:
    """Guess the code page: Western European, unless whole words are outside ASCII.

    The choice can change a name, never a number.
    """
    as_utf8 = data[:1_000_000].decode("utf-8", "replace")
    if 0 < 2 * as_utf8.count("\ufffd") <= len(re.findall("[^\x00-\x7f]", as_utf8)):
        return "utf-8"  # with a few damaged bytes
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", data):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(
        b" ".join(re.findall(rb"[^\s,;\"]*[\x80-\xff][^\s,;\"]*", data)[:2000]), cp_isolation=_CODE_PAGES
    ).best()
    return best.encoding if best else "latin-1"


def write_file(path: Path, content: str | bytes) -> None:
    """Replace a file in one step, so that a crash or a full disk leaves the old one whole."""
    write_files({path: content})


def write_files(contents: Mapping[Path, str | bytes]) -> None:
    """The same for files that belong together. None is replaced until all have been written."""
    temporaries = {path: path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.tmp") for path in contents}
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.is_dir():
                raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR))
            with temporaries[path].open("wb") as file:
                file.write(content.encode("utf-8", "replace") if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
        for path, temporary in temporaries.items():
            temporary.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror or error}") from None
    finally:
        for temporary in temporaries.values():
            with suppress(OSError):
                temporary.unlink()


def parse_share(given: object) -> float | None:
    """0.01 for "1%", "0.01" or 0.01; None for what is no number."""
    text = str(given).strip()
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        return None


def slug(name: str) -> str:
    """A user's name as one harmless path component."""
    return re.sub(r"[^\w-]+", "-", name).strip("-")[:60] or "scenario"


def printable(text: str) -> str:
    """Users' text with control characters spelt out, so that it cannot drive a terminal. Line breaks stay."""
    return re.sub(
        "[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]",
        lambda found: ascii(found[0])[1:-1],
        text,
    )
