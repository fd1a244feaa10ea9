"""Say which flags of `scenario import` have no effect.

One that is meant for an absent input is refused, since the result would not be what was asked for. One that merely
answers a question which the files do not raise gets a warning, so that one script can serve many files.
"""

import warnings
from types import SimpleNamespace
from typing import Any

from satoran_env.core.errors import InputError
from satoran_env.importing.tables.reading import Reading

_FLAGS_OF = {
    "capacity": "column time_column time_unit step unit quantile min_samples",
    "orbits": "site start duration min_elevation link",
    "demand": "demand_columns demand_time_column demand_time_unit tenant_column demand_group demand_step demand_unit "
    "counters demand_sheet tail",
}
_IDLE_WHEN = {
    "sheet": "no workbook is read with it",
    "demand_sheet": "the demand is not in a workbook",
    "encoding": "no input is a text file",
    "decimal": "no input leaves its decimal mark open",
    "date_order": "no input has dates such as 01/02/2026",
    "timezone": "no input has dates that lack a zone",
}


def require_their_inputs(given: SimpleNamespace, defaults: dict[str, Any]) -> None:
    if (given.capacity and given.orbits) or not (given.capacity or given.orbits or given.demand):
        raise InputError("give --capacity or --orbits, or --demand, or --demand with one of the other two")
    for owner, names in _FLAGS_OF.items():
        changed = _changed(given, defaults, names)
        if changed and not getattr(given, owner):
            name = changed[0]
            typed = "no_counters" if getattr(given, name) is False else name
            raise InputError(
                f"{_flag(typed)} has no effect without --{owner}. Drop it, or add --{owner}.{_hint(given, name)}"
            )


def refuse_for_a_constant_rate(given: SimpleNamespace, defaults: dict[str, Any]) -> None:
    for name in _changed(given, defaults, _FLAGS_OF["capacity"]):
        if name != "unit":
            raise InputError(f"{_flag(name)} has no effect on a constant --capacity. Drop it.{_hint(given, name)}")


def warn_of_idle_answers(given: SimpleNamespace, reading: Reading) -> None:
    """After reading, since only the files show which questions they raise."""
    for name, reason in _IDLE_WHEN.items():
        answer = getattr(given, name)
        if answer is not None and (name.removeprefix("demand_"), answer) not in reading.asked:
            warnings.warn(f"{_flag(name)} has no effect, since {reason}", stacklevel=4)


def _changed(given: SimpleNamespace, defaults: dict[str, Any], names: str) -> list[str]:
    """Those of the flags that do not have their defaults."""
    values = {name: getattr(given, name) for name in names.split()}
    return [
        name
        for name, value in values.items()
        if value is not None and (defaults[name] is None or value != defaults[name])
    ]


def _hint(given: SimpleNamespace, name: str) -> str:
    """The demand's flag that a user may have meant by the capacity's."""
    twin = "demand_columns" if name == "column" else f"demand_{name}"
    return f" For demand, it is {_flag(twin)}." if given.demand and hasattr(given, twin) else ""


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
