"""A tournament's field: the entrants that were asked for, with their sweeps, the reference and the controls."""

import dataclasses
import itertools
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from satoran_env.core.errors import InputError, nearest
from satoran_env.core.options import REQUIRED, Configurable, options_of, plain_options
from satoran_env.harness.contest import Contest
from satoran_env.harness.entrants import Entrant, EntrantLike, make_entrant
from satoran_env.harness.plugins.registry import Registry
from satoran_env.harness.plugins.specs import parse_spec, split_specs

Sweeps = Mapping[str, Mapping[str, Sequence[Any]]]  # by an entrant's label or its strategy's name, then by option
_Maker = Callable[[Any], Entrant]


def make_lineup(
    contest: Contest,
    given: Sequence[Any] | None,
    registry: Registry,
    folder: Path = Path(),
    sweeps: Sweeps | None = None,
    reference: str | None = None,
) -> list[Entrant]:
    """A tournament's entrants. With none given, all that need no options take part.

    A swept entrant, the reference and the controls always do. The oracle enters only on request, and comes last.
    """
    kind = contest.kind
    known = registry.table(kind)
    make = partial(make_entrant, kind=kind, registry=registry, folder=folder, in_tournament=True)
    if given is None:
        given = [
            name for name, cls in known.items() if all(o.default is not REQUIRED for o in options_of(cls).values())
        ]
    items = [given] if isinstance(given, str | type | Configurable | Mapping) else given
    listed = [spec for item in items for spec in (split_specs(item) if isinstance(item, str) else [item])]
    entrants = list(_entrants(listed, sweeps or {}, make))
    entrants += map(make, [contest.reference, *contest.controls])
    nameable = {*known, *filter(None, [kind.oracle_name])}
    entrants += _absent_reference(contest.reference if reference is None else reference, entrants, nameable, make)
    field: dict[str, Entrant] = {}
    for entrant in entrants:
        if field.setdefault(entrant.label, entrant) != entrant:
            raise InputError(f"two different strategies are called {entrant.label!r}; give one the option label=NAME")
    for entrant in field.values():
        if entrant.pool in field:
            raise InputError(f"{entrant.pool!r} names both a pool and a strategy; give the pool another name")
        if entrant.built_in:
            entrant.create()  # a bad model file is the user's mistake, not a lost episode
    return sorted(field.values(), key=lambda entrant: entrant.is_yardstick)


def _entrants(listed: list[EntrantLike], sweeps: Sweeps, make: _Maker) -> Iterator[Entrant]:
    unused = dict(sweeps)
    for item in listed:
        if name := next((name for name in _names(item) if name in sweeps), None):
            unused.pop(name, None)
            yield from _sweep(item, sweeps[name], make)
        else:
            yield make(item)
    for name, options in unused.items():
        yield from _sweep(name, options, make)


def _names(item: EntrantLike) -> list[str]:
    """What a sweep may call an entry. It is not built yet, since the sweep may set an option that it needs."""
    options = dict(item) if isinstance(item, Mapping) else {"strategy": item}
    strategy = options.get("strategy")
    name, typed = parse_spec(strategy) if isinstance(strategy, str) else (getattr(strategy, "name", ""), {})
    return [str(found) for found in ((typed | options).get("label"), (typed | options).get("pool"), name) if found]


def _sweep(item: EntrantLike, options: Mapping[str, Any], make: _Maker) -> Iterator[Entrant]:
    table = dict(item) if isinstance(item, Mapping) else {"strategy": item}
    for point in itertools.product(*options.values()):
        values = dict(zip(options, point, strict=True))
        entrant = make(table | values)
        suffixes = [f":{option}={value}" for option, value in values.items()]
        stem = entrant.label
        for suffix in suffixes:  # a label that was made up from the options has them already
            stem = (stem + ":").replace(suffix + ":", ":")[:-1]
        plain = plain_options(entrant.strategy, entrant.options)
        suffix = "".join(suffixes)
        swept = {"of": entrant.pool or stem, "values": {option: plain.get(option) for option in options}}
        yield dataclasses.replace(
            entrant, label=stem + suffix, pool=entrant.pool and entrant.pool + suffix, swept=swept
        )


def _absent_reference(reference: str, entrants: list[Entrant], known: Collection[str], make: _Maker) -> list[Entrant]:
    rows = {entrant.pool or entrant.label for entrant in entrants}
    if reference in rows:
        return []
    if isinstance(reference, str) and parse_spec(reference)[0] in known:
        entrant = make(reference)
        if entrant.label not in {other.label for other in entrants}:
            return [dataclasses.replace(entrant, label=reference, pool=None)]
    choices = nearest(str(reference), rows)
    raise InputError(f"reference: expected a strategy or a row of the leaderboard, got {reference!r}. {choices}")
