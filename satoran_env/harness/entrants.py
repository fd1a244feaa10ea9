"""A class with its options, as it enters a tournament. Its keys call it a ``strategy`` in every contest."""

import copy
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from satoran_env.core.errors import InputError
from satoran_env.core.options import Configurable, check_options, given_options, options_of
from satoran_env.harness.plugins.files import activate_for
from satoran_env.harness.plugins.kinds import Kind
from satoran_env.harness.plugins.registry import Registry
from satoran_env.harness.plugins.specs import parse_spec

EntrantLike = str | Configurable | type[Configurable] | Mapping[str, Any]

BUILT_IN_PACKAGE = "satoran_strategies"


@dataclass(frozen=True)
class Entrant:
    label: str
    strategy: type[Any]
    options: dict[str, Any]
    pool: str | None = None  # entrants of one pool, such as the training seeds of a learner, share a row
    prototype: Any = None  # an instance that was given; each episode plays a copy, with all that it holds
    swept: dict[str, Any] | None = None  # in a sweep: the row that it is a variant "of", and its "values" by option
    is_yardstick: bool = False  # whether it is the contest's oracle. A plugin of the same name is not

    @property
    def built_in(self) -> bool:
        return self.is_yardstick or self.strategy.__module__.startswith(f"{BUILT_IN_PACKAGE}.")

    @property
    def tenant_counts(self) -> Collection[int] | None:
        """The only numbers of tenants that it fits, if not all. An instance may have its own."""
        return getattr(self.strategy if self.prototype is None else self.prototype, "tenant_counts", None)

    def fits(self, tenants: int) -> bool:
        return self.tenant_counts is None or tenants in self.tenant_counts

    def create(self) -> Any:
        activate_for(self.strategy)
        if self.prototype is None:
            return self.strategy(**self.options)
        instance = copy.deepcopy(self.prototype)
        vars(instance).update(self.options)
        return instance


def make_entrant(
    given: EntrantLike, kind: Kind, registry: Registry, folder: Path = Path(), *, in_tournament: bool = False
) -> Entrant:
    """An entrant from ``"name:option=value"``, a class, an instance, or a table of a ``strategy`` and its options.

    Relative paths among the options start from ``folder``. The oracle can enter only ``in_tournament``.
    """
    options: dict[str, Any] = dict(given) if isinstance(given, Mapping) else {}
    if isinstance(given, Mapping) and "strategy" not in options:
        raise InputError(f"a strategy given as a table needs the key 'strategy', got {given!r:.80}")
    strategy = options.pop("strategy", given)
    prototype = strategy if isinstance(strategy, Configurable) else None
    if isinstance(strategy, str):
        name, typed = parse_spec(strategy)
        strategy = _named(name, kind, registry)
        options = typed | options
    elif prototype is not None:
        strategy = type(prototype)
        options = given_options(prototype) | options
    kind.check(strategy)
    is_oracle = kind.oracle is not None and strategy is kind.oracle.player
    if kind.oracle and is_oracle and not in_tournament:
        reason = kind.oracle.only_in_tournaments
        raise InputError(f"{strategy.name} is an oracle for tournaments, not a {kind.noun}: {reason}")
    if is_oracle and options.get("pool"):
        raise InputError(f"{strategy.name} is an oracle, so it cannot be in a pool")
    label = options.pop("label", None)
    pool = options.pop("pool", None)
    label = ":".join([strategy.name, *(f"{key}={value}" for key, value in options.items())]) if label is None else label
    if not str(label).strip():
        raise InputError(f"{strategy.name}: a label cannot be blank")
    checked = check_options(strategy, options)
    paths = {name: folder / value.expanduser() for name, value in checked.items() if isinstance(value, Path)}
    # Default paths become explicit, so that their files are fingerprinted and sent to workers too.
    defaults = {
        name: option.default for name, option in options_of(strategy).items() if isinstance(option.default, Path)
    }
    options = defaults | checked | paths
    return Entrant(str(label), strategy, options, str(pool) if pool else None, prototype, is_yardstick=is_oracle)


def _named(name: str, kind: Kind, registry: Registry) -> Any:
    if kind.oracle and name == kind.oracle_name and name not in registry.table(kind):
        return kind.oracle.player
    return registry.find(kind, name)
