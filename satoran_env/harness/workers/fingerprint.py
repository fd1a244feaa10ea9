"""Digests that change whenever code, options or files could change a result, and snapshots of those files."""

import dataclasses
import hashlib
import inspect
import pickletools
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from satoran_env.core.errors import InputError
from satoran_env.core.sources import PACKAGE, public_sources, with_imports
from satoran_env.core.text import MAX_BYTES
from satoran_env.harness.plugins.files import MODULE_PREFIX
from satoran_env.market.scenario import Scenario, record_of
from satoran_env.market.views import OF_THE_NETWORK, OF_THE_RECORD

# Saved training runs hold digests of these fields. A field added since counts only where it is set.
_FIRST_FIELDS = {
    "Scenario": "capacity baseline_request price_sensitivity penalty_weight floor share usage_ratio demand_std "
    "violation_target severity unit_cost sla_buffer contract_length breach_penalty forecast_error tenant_names "
    "class_names name window_seconds capacity_unit currency gaps replay notes",
    "ForecastError": "capacity capacity_correlation fade_probability fade_depth fade_length request "
    "request_correlation price_sensitivity",
    "Replay": "episode_length train_share",
}
CODE_AND_WEIGHTS = {
    ".py",
    ".json",
    ".toml",
    ".safetensors",
    ".npy",
    ".npz",
    ".zip",
    ".pt",
    ".onnx",
    ".csv",
    ".so",
    ".pyd",
}


def digest(*values: Any) -> str:
    """A short hash of any values. A Path stands for the content of its files."""
    hasher = hashlib.sha256()
    for value in values:
        for piece in _pieces(value):
            hasher.update(len(piece).to_bytes(8) + piece)
    return hasher.hexdigest()[:24]


def _pieces(value: Any) -> Iterator[bytes]:
    if isinstance(value, bytes):
        yield value
    elif isinstance(value, np.ndarray):
        yield from (repr((value.shape, value.dtype)).encode(), value.tobytes())
    elif isinstance(value, dict):
        yield from _pieces(sorted(value.items(), key=lambda item: repr(item[0])))
    elif isinstance(value, list | tuple):
        yield b"%d items" % len(value)
        for item in value:
            yield from _pieces(item)
    elif dataclasses.is_dataclass(value) and type(value).__module__.startswith(f"{PACKAGE.name}."):
        yield from _pieces(_set_fields(value))  # a user's own dataclass is pickled below, which names its class too
    elif isinstance(value, Path):
        yield from _pieces(snapshot(value))
    elif value is None or isinstance(value, str | int | float):
        yield repr(value).encode("utf-8", "backslashreplace")
    else:
        yield by_value(value)


def _set_fields(value: Any) -> dict[str, Any]:
    fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    defaults = {field.name: field.default for field in dataclasses.fields(value)}
    if isinstance(value, Scenario):  # saved digests hold its views, in place of its record and its network
        del fields["_record"], fields["_network"]
        fields |= {name: getattr(value, name) for name in (*OF_THE_RECORD, *OF_THE_NETWORK)}
        fields |= record_of(value).beyond_format_3()
    first = _FIRST_FIELDS.get(type(value).__name__, "").split()

    def counts(name: str, held: Any) -> bool:
        unset = [defaults[name]] if name in defaults else [None, ()]
        return not first or name in first or isinstance(held, np.ndarray) or held not in unset

    return {name: held for name, held in fields.items() if counts(name, held)}


def by_value(value: Any) -> bytes:
    """A pickle that is the same in every process."""
    import cloudpickle

    try:
        pickled = cloudpickle.dumps(value)
    except Exception as error:
        raise InputError(f"{value!r:.80} cannot be sent to a worker process: {error}") from None
    # cloudpickle tags each class with a random identifier, which is taken out.
    return re.sub(rb"\x8c\x20[0-9a-f]{32}", b"\x8c\x00", pickled)


def snapshot(path: Path, endings: set[str] | None = None) -> dict[str, bytes]:
    """The content of a file under the name "", or of a folder's files by relative path. Hidden files are left out."""
    if not path.exists():
        raise InputError(f"{path}: there is no such file or folder")
    files = {}
    size = 0
    for file in path.rglob("*") if path.is_dir() else [path]:
        parts = file.relative_to(path).parts
        if any(part.startswith(".") or part == "__pycache__" for part in parts) or not file.is_file():
            continue
        if endings is None or file.suffix in endings:
            size += file.stat().st_size
            if size > MAX_BYTES:
                raise InputError(f"{path}: it holds over {MAX_BYTES >> 20} MiB, too much to copy to workers")
            try:
                files["/".join(parts)] = file.read_bytes()
            except OSError as error:
                raise InputError(f"{file}: cannot read it: {error.strerror}") from None
    return files


def rules_fingerprint(rules: object) -> str:
    """A digest of the code that decides an episode's result under a contest's ``Rules``."""
    return digest([file.read_bytes() for file in rules_sources(rules)])


def rules_sources(rules: object) -> list[Path]:
    """What the rules and a worker import, with the contest's public names, which any entrant may call."""
    home = Path(inspect.getfile(type(rules)))
    public = [file for file in public_sources() if file.is_relative_to(home.parent)]
    return with_imports([home, Path(__file__).with_name("job_runner.py"), *public])


def package_fingerprint() -> str:
    """A digest of all of satoran's code, which a cluster's workers must share."""
    return digest(snapshot(PACKAGE, CODE_AND_WEIGHTS))


def code_fingerprint(value: Any) -> str:
    """A digest of a class or an object, with the code of its package and of the user's modules that it leads to.

    Saved training runs hold these values, so they never change. Tournaments add the fuller account in ``user_code``.
    """
    owner = value if isinstance(value, type) else type(value)
    if owner.__module__.startswith(f"{PACKAGE.name}."):
        return owner.__qualname__  # its code is in the rules' fingerprint
    pickled = by_value(value)
    named = {argument for _, argument, _ in pickletools.genops(pickled) if isinstance(argument, str)}
    sources: dict[str, Any] = {}
    waiting = [base.__module__ for base in owner.__mro__] + sorted(filter(_is_users_own, named))
    for name in waiting:
        module = sys.modules.get(name)
        file = getattr(module, "__file__", None)
        if name in sources or not file or name.partition(".")[0] in ("__main__", PACKAGE.name):
            continue
        package = getattr(sys.modules.get(name.partition(".")[0]), "__file__", None) or file
        if name.startswith(MODULE_PREFIX):
            sources[name] = None  # the name is the source's digest
        else:
            whole = Path(package).stem == "__init__"
            sources[name] = snapshot(Path(package).parent, CODE_AND_WEIGHTS) if whole else Path(file)
        used = (
            item if isinstance(item, ModuleType) else inspect.getmodule(item) for item in list(vars(module).values())
        )
        waiting += [other.__name__ for other in used if other and _is_users_own(other.__name__)]
    return digest(pickled, sources)


def _is_users_own(name: str) -> bool:
    """Whether a module is outside Python and its installed libraries, and so may be edited."""
    file = getattr(sys.modules.get(name), "__file__", None)
    return (
        bool(file)
        and not re.search("(site|dist)-packages", str(file))
        and name.partition(".")[0] not in sys.stdlib_module_names
    )
