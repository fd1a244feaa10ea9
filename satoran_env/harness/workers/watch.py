"""Hear of each file of the user's code that a worker runs, however it comes to be loaded."""

import os
import sys
import tokenize
from pathlib import Path
from typing import Any

from satoran_env.core.sources import PACKAGE
from satoran_env.harness.entrants import BUILT_IN_PACKAGE
from satoran_env.harness.workers.user_code import file_digest, installed_plugin_files, is_users_own, root_of


class LoadWatch:
    def __init__(self, scratch: Path) -> None:
        self.digests: dict[str, str] = {}  # by real path, as the file was when first loaded
        self.shipped: frozenset[str] = frozenset()  # files that now run from their text, and not from the disk
        self._seen: set[str] = set()
        ours = (PACKAGE, root_of(BUILT_IN_PACKAGE) or PACKAGE, scratch)
        self._ours = tuple(f"{os.path.realpath(root)}{os.sep}" for root in ours)
        installed_plugin_files()  # found now, since finding them inside the hook would set it off
        sys.addaudithook(self._hear)

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "exec":
            self._note(getattr(arguments[0], "co_filename", None))
        elif event == "import":  # it names a file only for a compiled module
            self._note(arguments[1])
        elif event == "open" and arguments[1] == "r" and str(arguments[0]).endswith(".py"):
            # The text may be for exec(). But tokenize reads it only to show a line in a traceback or a warning.
            reader = sys._getframe(1).f_code.co_filename  # noqa: SLF001 - the documented way, despite its name
            if reader != tokenize.__file__:
                self._note(os.path.realpath(arguments[0]))

    def _note(self, file: str | None) -> None:
        if file and file not in self._seen and (path := os.path.realpath(file)) not in self.shipped:
            self._seen |= {file, path}  # first, since reading the file is heard too
            if is_users_own(file) and not path.startswith(self._ours) and (found := file_digest(Path(path))):
                self.digests.setdefault(path, found)
