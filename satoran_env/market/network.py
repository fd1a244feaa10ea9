"""What a mobile network calls a scenario's slices and cells."""

from dataclasses import dataclass
from typing import NamedTuple

from satoran_env.core.errors import InputError

MOST_NCI = 2**36 - 1
MOST_ECI = 2**28 - 1


class SliceId(NamedTuple):
    """One tenant's class. Any part may be left unsaid."""

    mcc: str | None = None
    mnc: str | None = None
    sst: int | None = None
    sd: str | None = None


class Cell(NamedTuple):
    """A cell that the link serves: a 5G one by its ``nci``, or an LTE one by its ``eci``."""

    nci: int | None = None
    eci: int | None = None
    mcc: str | None = None  # with neither, it is in each slice's own network
    mnc: str | None = None


@dataclass(frozen=True, kw_only=True)
class Network:
    """What a scenario's A1 policies need to know."""

    slice_ids: tuple[tuple[SliceId, ...], ...] = ()  # by tenant and class; or none at all
    cells: tuple[Cell, ...] = ()
    uplink: bool = False
    tenant_cells: tuple[tuple[Cell, ...], ...] = ()  # by tenant, where a slice has cells of its own; or none at all

    def __post_init__(self) -> None:
        object.__setattr__(self, "slice_ids", tuple(tuple(SliceId(*parts) for parts in row) for row in self.slice_ids))
        object.__setattr__(self, "cells", _checked_cells(self.cells))
        object.__setattr__(self, "tenant_cells", tuple(map(_checked_cells, self.tenant_cells)))

    def cells_of(self, tenant: int) -> tuple[Cell, ...]:
        """Its own, or else those of the whole link."""
        return (self.tenant_cells[tenant] if self.tenant_cells else ()) or self.cells


def _checked_cells(given: tuple[Cell, ...]) -> tuple[Cell, ...]:
    """From Cells, or from mappings with their keys."""
    try:
        cells = tuple(Cell(**cell) if isinstance(cell, dict) else Cell(*cell) for cell in given)
    except TypeError:
        raise InputError(f"cells: expected a list such as [{{'nci': 4097}}], got {given!r:.60}") from None
    for n, cell in enumerate(cells, 1):
        if (cell.nci is None) == (cell.eci is None):
            raise InputError(f"cells, entry {n}: expected either nci, for 5G, or eci, for LTE")
        if (cell.mcc is None) != (cell.mnc is None):
            raise InputError(f"cells, entry {n}: expected both mcc and mnc, or neither")
    return cells
