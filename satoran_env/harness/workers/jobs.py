"""What travels between a tournament and its workers. These pickles stay between a user's own processes."""

import dataclasses
import pickle
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from satoran_env.harness.entrants import Entrant
from satoran_env.harness.plugins.files import PluginFile, activate, offered_by
from satoran_env.harness.rules import Rules
from satoran_env.harness.workers.fingerprint import by_value, digest, snapshot
from satoran_env.harness.workers.user_code import UserCode, find_user_code

ACCEPTED, LOADED = range(2)  # a worker has drawn a job's episodes; has imported its strategy
BOUND = "bound"  # in place of an entrant's key, for the episode's bound
NOT_LOADED = "could not be loaded in a worker: "  # starts the cause of a failure that the next run tries again
KILLED = ("crashed with SIGKILL", "crashed with SIGTERM")  # causes that may be no fault of a strategy's

# Waking the supervisor costs as much as a quick episode, so a worker holds results back for this long. It keeps the
# number of the episode under way in a shared file, which still says where it hung or died.
HOLD_SECONDS = 0.05
POSITION_FILE = "position"
POSITION_BYTES = 8
STACK_FILE = "stack"  # where a worker that hangs or crashes leaves its traceback


@dataclass(frozen=True)
class Parcel:
    """An object with all that another machine needs to rebuild it: its plugin, and the files that its options name."""

    key: str
    pickled: bytes = b""
    plugin: PluginFile | None = None
    user_code: UserCode = field(default_factory=UserCode)
    files: dict[str, dict[str, bytes]] = field(default_factory=dict)
    code_digest: str = ""  # unlike the key, it leaves out options and the time-out

    def open(self) -> Any:
        activate(self.plugin)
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


def wrap(value: Any, code: Any, *facts: Any) -> Parcel:
    """Pack a value for workers.

    ``code`` is the class or object whose code the value runs, if any. The key covers it and the ``facts``.
    """
    owner = code if isinstance(code, type) else type(code)
    plugin = next((offered_by[base] for base in owner.__mro__ if base in offered_by), None)
    activate(plugin)
    pickled_code = by_value(code)
    user_code = find_user_code(code, plugin)
    shipped = plugin and [
        plugin.text,
        {module.name: module.text for module in plugin.neighbours if module.text is not None},
    ]
    by_value(value)  # for its clear refusal of what cannot be pickled
    all_code = (pickled_code, shipped, user_code.digests, list(user_code.beside.values()))
    return Parcel(digest(*all_code, *facts), cloudpickle.dumps(value), plugin, user_code, code_digest=digest(*all_code))


def wrap_entrant(entrant: Entrant, timeout: float) -> Parcel:
    """Pack an entrant for workers. Its files are read once, here, so that the key describes just what they play."""
    files = {name: snapshot(value) for name, value in entrant.options.items() if isinstance(value, Path)}
    code = entrant.strategy if entrant.prototype is None else entrant.prototype
    parcel = wrap(entrant, code, entrant.options | files, float(timeout))
    return dataclasses.replace(parcel, files=files, code_digest=digest(parcel.code_digest, files))


@dataclass(frozen=True)
class Job:
    """Some episodes of one entrant, or of the bound, in one setting."""

    rules: Rules
    setting: Parcel
    entrant: Parcel
    seed: int
    episodes: tuple[int, ...]
    timeout: float | None  # seconds per episode
    bounds: dict[int, float] | None = None  # by episode, to tell which may be the worst; with None, any may be


class EpisodeResult(NamedTuple):
    """One entrant's episode. It has scores, or else the cause of its failure."""

    setting: str
    entrant: str
    episode: int
    scores: dict[str, float] | None
    cause: str | None = None
    trace: dict[str, list] | None = None  # only of an episode that may be the worst so far
    regret: float | None = None  # of a traced episode, if its bound was known
    notes: tuple[str, ...] = ()
    traceback: str | None = None
    loaded: dict[str, dict[str, str]] | None = None  # by the key of a parcel, digests of code that the key left out
