"""Warn of entrants that fit only some numbers of tenants, since they lose every episode of the others."""

import warnings
from collections.abc import Iterable, Mapping, Sequence

from satoran_env.harness.entrants import Entrant

_ADVICE = "It will lose those episodes. docs/how-to/bring-an-agent.md shows an agent that fits any number."


def warn_of_declared_sizes(entrants: Iterable[Entrant], sizes: Sequence[int]) -> None:
    """Before anything is played. ``sizes`` has each setting's number of tenants."""
    for entrant in entrants:
        if misfits := [tenants for tenants in sizes if not entrant.fits(tenants)]:
            warnings.warn(
                f"{entrant.label} does not fit {_settings(misfits, len(sizes))}: its tenant_counts is "
                f"{entrant.tenant_counts!r:.60}. {_ADVICE}",
                stacklevel=2,
            )


def warn_of_undeclared_sizes(entrant: Entrant, sizes: Sequence[int], stopped: Mapping[int, bool]) -> None:
    """After the first round. ``stopped`` says, by a setting's position, whether it failed all its episodes so far."""
    failing = [sizes[n] for n, failed in stopped.items() if failed]
    working = {sizes[n] for n, failed in stopped.items() if not failed}
    if entrant.tenant_counts is None and failing and working and working.isdisjoint(failing):
        warnings.warn(
            f"{entrant.label} seems not to fit {_settings(failing, len(sizes))}: it failed its first episodes there, "
            f"but plays with {_listed(working)} tenants. {_ADVICE}",
            stacklevel=2,
        )


def _settings(misfits: Sequence[int], total: int) -> str:
    if total == 1:
        return f"this market, of {misfits[0]} tenants"
    return f"{len(misfits)} of the {total} settings, those with {_listed(misfits)} tenants"


def _listed(counts: Iterable[int]) -> str:
    *others, last = map(str, sorted(set(counts)))
    return f"{', '.join(others)} or {last}" if others else last
