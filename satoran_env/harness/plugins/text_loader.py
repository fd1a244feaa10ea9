"""Import a module of a plugin from the text that was read, whatever the disk now holds."""

from importlib.abc import SourceLoader
from pathlib import Path


class TextLoader(SourceLoader):
    def __init__(self, path: str, text: bytes, plugin_digest: str) -> None:
        self.path = path
        self.plugin_digest = plugin_digest  # of all the plugin's modules
        self._text = text

    def get_filename(self, fullname: str) -> str:
        return self.path

    def get_data(self, path: str) -> bytes:
        return self._text if path == self.path else Path(path).read_bytes()
