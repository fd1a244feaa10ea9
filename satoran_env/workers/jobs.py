"""What travels between a tournament and its workers. These pickles stay between a user's own processes."""

import dataclasses
import pickle
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from satoran_env.errors import InputError
from satoran_env.play.entrants import Entrant
from satoran_env.plugin.files import PluginFile
from satoran_env.workers.fingerprint import code_fingerprint, digest, snapshot

ACCEPTED, LOADED = range(2)  # a worker has drawn a job's episodes; has imported its strategy
BOUND = "bound"  # in place of an entrant's key, for the episode's bound
NOT_LOADED = "could not be loaded in a worker: "  # starts the cause of a failure that the next run tries again

# Waking the supervisor costs as much as a quick episode, so a worker holds records back for this long. It keeps the
# number of the episode under way in a shared file, which still says where it hung or died.
HOLD_SECONDS = 0.05
POSITION_FILE, POSITION_BYTES = "position", 8


@dataclass(frozen=True)
class Parcel:
    """An object with all that another machine needs to rebuild it: plugin sources, and the files its options name."""

    key: str
    pickled: bytes = b""
    plugins: tuple[PluginFile, ...] = ()
    files: dict[str, dict[str, bytes]] = field(default_factory=dict)

    def open(self) -> Any:
        for plugin in self.plugins:
            plugin.load()
        return pickle.loads(self.pickled)

    def open_entrant(self, scratch: Path) -> Entrant:
        entrant: Entrant = self.open()
        paths = {}
        for option, files in self.files.items():
            paths[option] = scratch / self.key / option / (entrant.options[option].resolve().name or "folder")
            for name, content in files.items():
                (paths[option] / name).parent.mkdir(parents=True, exist_ok=True)
                (paths[option] / name).write_bytes(content)
        return dataclasses.replace(entrant, options=entrant.options | paths)


def wrap(key: str, value: Any, plugins: Sequence[PluginFile]) -> Parcel:
    try:
        pickled = cloudpickle.dumps(value)
    except Exception as error:
        raise InputError(f"{value!r:.80} cannot be sent to a worker process: {error}") from None
    return Parcel(key, pickled, tuple(plugin for plugin in plugins if plugin.module_name.encode() in pickled))


def wrap_entrant(entrant: Entrant, timeout: float, plugins: Sequence[PluginFile]) -> Parcel:
    """Files are read once, here, so that the key describes exactly what every worker plays."""
    files = {name: snapshot(value) for name, value in entrant.options.items() if isinstance(value, Path)}
    key = digest(
        code_fingerprint(entrant.strategy if entrant.prototype is None else entrant.prototype),
        entrant.options | files,
        float(timeout),
    )
    return dataclasses.replace(wrap(key, entrant, plugins), files=files)


@dataclass(frozen=True)
class Job:
    setting: Parcel
    entrant: Parcel
    seed: int
    episodes: tuple[int, ...]
    timeout: float | None  # seconds per episode


class Record(NamedTuple):
    """One entrant's episode. It has scores, or else the cause of its failure."""

    setting: str
    entrant: str
    episode: int
    scores: dict[str, float] | None
    cause: str | None = None
    trace: dict[str, list] | None = None
