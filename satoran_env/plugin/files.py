"""Single-file plugins, held as text so that workers anywhere run exactly the code that was read."""

import hashlib
import linecache
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from satoran_env.files.text import decode, read_bytes

MODULE_PREFIX = "satoran_plugin_"


@dataclass(frozen=True)
class PluginFile:
    path: str
    source: str

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "PluginFile":
        path = Path(path)
        return cls(str(path.absolute()), decode(read_bytes(path), path)[0])

    @property
    def module_name(self) -> str:
        """Named for its content, so that an edited file is a different module."""
        return MODULE_PREFIX + hashlib.sha256(self.source.encode()).hexdigest()[:20]

    def load(self) -> ModuleType:
        if self.module_name not in sys.modules:
            module = sys.modules[self.module_name] = ModuleType(self.module_name)
            module.__file__ = self.path
            linecache.cache[self.path] = (len(self.source), None, self.source.splitlines(keepends=True), self.path)
            try:
                exec(compile(self.source, self.path, "exec", dont_inherit=True), module.__dict__)
            except BaseException:
                del sys.modules[self.module_name]
                raise
        return sys.modules[self.module_name]
