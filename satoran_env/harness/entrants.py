"""A strategy or a sizer with its options, as it enters a tournament."""

import copy
import dataclasses
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from satoran_env.core.errors import InputError
from satoran_env.core.options import check_options, options_of
from satoran_env.harness.plugins.files import activate_for
from satoran_env.harness.plugins.registry import Registry, check_class
from satoran_env.harness.plugins.specs import parse_spec
from satoran_env.pricing.play.informed import INFORMED, Informed
from satoran_env.pricing.strategy import Strategy
from satoran_env.pricing.worlds.world import Source
from satoran_env.sizing.sizer import Sizer

StrategyLike = str | Strategy | type[Strategy] | Mapping[str, Any]
SizerLike = str | Sizer | type[Sizer] | Mapping[str, Any]

REFERENCE = "ao"
CONSTANT = "constant"
RANDOM = "random"
FLAT = "flat"  # the sizers' reference, and their one control
_BUILT_IN_PREFIX = "satoran_strategies."


@dataclass(frozen=True)
class Entrant:
    label: str
    strategy: type[Any]  # a Strategy or a Sizer
    options: dict[str, Any]
    pool: str | None = None  # entrants of one pool, such as the training seeds of a learner, share a row
    prototype: Any = None  # an instance that was given; each episode plays a copy, with all that it holds
    swept: dict[str, Any] | None = None  # in a sweep: the row that it is a variant "of", and its "values" by option

    @property
    def built_in(self) -> bool:
        return self.is_yardstick or self.strategy.__module__.startswith(_BUILT_IN_PREFIX)

    @property
    def is_yardstick(self) -> bool:
        """Whether it is our ``informed``. A plugin may have that name, and is then a strategy like any other."""
        return self.strategy is Informed

    @property
    def tenant_counts(self) -> Collection[int] | None:
        """The only numbers of tenants that it fits, if not all. An instance may have its own."""
        return getattr(self.strategy if self.prototype is None else self.prototype, "tenant_counts", None)

    def fits(self, tenants: int) -> bool:
        return self.tenant_counts is None or tenants in self.tenant_counts

    @property
    def is_sizer(self) -> bool:
        return issubclass(self.strategy, Sizer)

    def create(self) -> Any:
        activate_for(self.strategy)
        if self.prototype is None:
            return self.strategy(**self.options)
        instance = copy.deepcopy(self.prototype)
        vars(instance).update(self.options)
        return instance

    def prepared_for(self, source: Source) -> "Entrant":
        """The constant control with its action tuned, unless one was given; any other entrant as it is."""
        if self.strategy.__module__ != _BUILT_IN_PREFIX + CONSTANT or self.options:
            return self
        from satoran_env.pricing.play.controls import best_constant

        return dataclasses.replace(self, options={"action": best_constant(source)})


def make_entrant(
    given: StrategyLike | SizerLike,
    registry: Registry,
    folder: Path = Path(),
    *,
    in_tournament: bool = False,
    sizer: bool | None = False,
) -> Entrant:
    """An entrant from ``"name:option=value"``, a class, an instance, or a table of a ``strategy`` and its options.

    Relative paths among the options start from ``folder``. The yardstick can enter only ``in_tournament``.
    ``sizer`` says which kind it must be. With None it may be either, and a name is first looked up as a strategy's.
    """
    options: dict[str, Any] = dict(given) if isinstance(given, Mapping) else {}
    if isinstance(given, Mapping) and "strategy" not in options:
        raise InputError(f"a strategy given as a table needs the key 'strategy', got {given!r:.80}")
    strategy = options.pop("strategy", given)
    prototype = strategy if isinstance(strategy, Strategy | Sizer) else None
    if isinstance(strategy, str):
        name, typed = parse_spec(strategy)
        strategy = _named(name, registry, sizer)
        options = typed | options
    elif prototype is not None:
        strategy = type(prototype)
        options = {name: value for name, value in vars(prototype).items() if name in options_of(strategy)} | options
    if sizer or (sizer is None and isinstance(strategy, type) and issubclass(strategy, Sizer)):
        check_class(strategy, Sizer, "size")
    else:
        check_class(strategy, Strategy, "decide")
    if strategy is Informed and not in_tournament:
        raise InputError(
            f"{INFORMED} is an oracle for tournaments, not a strategy: it must be told how the forecasts truly err, "
            f"which only a simulated market can do. Use sampling or hedged here, or enter it in satoran tournament."
        )
    if strategy is Informed and options.get("pool"):
        raise InputError(f"{INFORMED} is an oracle, so it cannot be in a pool")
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
    return Entrant(str(label), strategy, defaults | checked | paths, str(pool) if pool else None, prototype)


def _named(name: str, registry: Registry, sizer: bool | None) -> type[Any]:
    if sizer or (sizer is None and name in registry.sizers and name not in registry.strategies):
        return registry.sizer(name)
    return Informed if name == INFORMED and name not in registry.strategies else registry.strategy(name)
