"""Find the column that names the tenants of a long table, among others that merely describe its rows."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError
from satoran_env.importing.series import amounts
from satoran_env.importing.tables import names
from satoran_env.importing.tables.cells import HOLDS_A_CLOCK, MISSING, TEXT
from satoran_env.importing.tables.labels import refuse_parts_of_times
from satoran_env.importing.tables.table import Table
from satoran_env.importing.tables.traffic import holds_units

ONE_TENANT = "none"  # as the tenant column: all the rows are one tenant's
# These counts, and the shares in the functions below, are judgements.
_FEW_TENANTS = 10
_LEAST_ROUNDS = 8  # with fewer, labels could take turns by chance
_LEAST_OVERLAP = 3  # times; at fewer, one series may be changing its label
_TENANT_NAME = re.compile(
    r"(^|[\W_])(id|itemid|tenant|operator|customer|cell|site|square|name)$|[a-z](?-i:Id|ID)$", re.IGNORECASE
)
_ANSWER = re.compile("true|false|wahr|falsch|yes|no|y|n|on|off|ok|up|good|enabled|disabled|active", re.IGNORECASE)
_OTHER_MEASUREMENT = re.compile(r"[<>]? ?-?[\d.,]+ ?(%|°.?|ms|dBm?|#(/s)?)")


def label_columns(table: Table, times: list[int], free: list[int]) -> list[int]:
    """Those of the ``free`` columns that could name tenants, by the look of the table's first rows."""
    stacked = bool(times) and _repeats(table, times)
    return [
        n
        for n in free
        if (is_named_for_tenants(table, n) and (stacked or _repeats(table, [n]))) or _holds_words(table, n)
    ]


def unnamed_label_column(table: Table, times: list[int], numeric: list[int]) -> list[int]:
    """The first of two ``numeric`` columns with no header, if it is laid out as tenants' numbers are."""
    if table.has_header or not times or not numeric:
        return []
    return numeric[:1] if numeric[0] < times[0] or _repeats(table, times) else []


def is_named_for_tenants(table: Table, column: int) -> bool:
    name = table.names[column]
    return _TENANT_NAME.search(name) is not None and not names.says_remark(name)


def choose_tenant_column(
    table: Table,
    frame: pd.DataFrame,
    times: list[int],
    labels: list[int],
    seconds: Callable[[], Array],
    *,
    holds_rates: bool,
) -> int | None:
    """The one of ``labels`` that sets the rows apart as tenants' series, or None if they are all one tenant's.

    ``seconds`` gives the rows' times, which are parsed only if they are needed.
    """
    named = [n for n in labels if is_named_for_tenants(table, n)]
    labels = [n for n in labels if n in named or not _holds_flags(table, frame[n])]
    if not times:
        labels = [n for n in labels if n in named or not _holds_stamps(table, n)]
    varying = [n for n in labels if frame[n].nunique() > 1]
    candidates = [n for n in varying if n in named] or named[:1] or varying or labels[:1]
    if not times:
        column = _only(table, candidates)
        if column is not None and column not in named and _is_new_in_most_rows(frame[column]):
            name = table.names[column]
            raise InputError(
                f"{table.path}: {name!r} has a new text in most rows, so it may name tenants or only label the rows. "
                f"Give --tenant-column {name!r}, or --tenant-column {ONE_TENANT} if all the rows are one tenant's."
            )
        return column
    moments = frame.groupby(times, sort=False).ngroup()
    if keys := [n for n in candidates if _is_key(frame[n], moments)]:
        refuse_parts_of_times(table, keys)
        return _only(table, keys)
    if polled := [n for n in candidates if _is_polled(table, frame[n], seconds, holds_rates)]:
        return _only(table, polled)
    plausible = [n for n in candidates if n in named or _could_name_tenants(table, frame[n])]
    if len(plausible) == 1:
        column = plausible[0]
        by_chance = holds_rates and column not in named
        side_by_side = _share_times(frame[column], moments) or (column in named and _overlap(frame[column], moments))
        if side_by_side or not _is_remark(frame[column], seconds(), by_chance):
            return column
    if varying:
        table.notes.append(
            f"{table.path.name}: its rows were read as one tenant; --tenant-column can split them by "
            f"{table.listed(varying)}."
        )
    return None


def refuse_polled_rows(
    table: Table, times: list[int], used: list[int], seconds: Array, *, holds_rates: bool, one_tenant: bool
) -> None:
    """Refuse to average series that are polled in turn. Evenly spaced rows may be ``one_tenant``'s, if so told."""
    labels = label_columns(table, times, table.other_than(used))
    in_bunches = _come_in_bunches(seconds)
    if not labels or (one_tenant and not in_bunches):
        return
    frame = table.read(labels)
    if polled := [n for n in labels if _is_polled(table, frame[n], lambda: seconds, holds_rates)]:
        name = table.names[polled[0]]
        advice = f"Give --tenant-column {name!r} and one column of demand"
        if not in_bunches:
            advice += f", or --tenant-column {ONE_TENANT} if they are one series"
        raise InputError(
            f"{table.path}: its rows take turns among the series in {name!r}, at different times, so they cannot be "
            f"added up. {advice}."
        )


def _only(table: Table, candidates: list[int]) -> int | None:
    """The one candidate that is not named as a remark, or else the only one. Of several, the user must choose."""
    candidates = [n for n in candidates if not names.says_remark(table.names[n])] or candidates
    if len(candidates) > 1:
        raise InputError(
            f"{table.path}: several columns could hold the tenant. Choose with --tenant-column, from: "
            f"{table.listed(candidates)}; or give --tenant-column {ONE_TENANT} if all the rows are one tenant's."
        )
    return candidates[0] if candidates else None


def _repeats(table: Table, columns: list[int]) -> bool:
    return len({tuple(row[n] for n in columns) for row in table.sample}) <= 0.5 * len(table.sample)


def _holds_words(table: Table, column: int) -> bool:
    """Not units, nor measurements such as "100 %"."""
    if table.kinds[column] != TEXT or holds_units(table, column):
        return False
    measured = sum(bool(_OTHER_MEASUREMENT.fullmatch(row[column].strip())) for row in table.sample)
    return measured < len(table.sample) / 2


def _could_name_tenants(table: Table, labels: pd.Series) -> bool:
    """Not if it is named as a remark, or has a new text in most rows."""
    return not names.says_remark(table.names[labels.name]) and not _is_new_in_most_rows(labels)


def _is_new_in_most_rows(labels: pd.Series) -> bool:
    return bool(labels.nunique() > max(len(labels) / 2, _FEW_TENANTS))


def _holds_flags(table: Table, labels: pd.Series) -> bool:
    """Whether its words answer a question, as True and False do."""
    is_named_so = names.bookkeeping(table.names[labels.name]) == "a flag" and labels.nunique() == 1
    return is_named_so or all(_ANSWER.fullmatch(label) or label.lower() in MISSING for label in labels.unique())


def _holds_stamps(table: Table, column: int) -> bool:
    """Whether a column of text holds times in a spelling that cannot be read."""
    clocks = sum(bool(HOLDS_A_CLOCK.search(row[column])) for row in table.sample)
    return clocks > len(table.sample) / 2 or names.bookkeeping(table.names[column]) == "a calendar field"


def _share_times(labels: pd.Series, moments: pd.Series) -> bool:
    """Whether different labels often come at one time."""
    pairs = pd.DataFrame({"label": labels, "moment": moments}).drop_duplicates()
    return len(pairs) > 1.1 * moments.nunique()


def _overlap(labels: pd.Series, moments: pd.Series) -> bool:
    """Whether several labels come at each of a run of times, as when a tenant joins near the end."""
    shared = labels.groupby(moments).nunique() > 1
    return bool((shared.rolling(_LEAST_OVERLAP).sum() == _LEAST_OVERLAP).any())


def _is_key(labels: pd.Series, moments: pd.Series) -> bool:
    """Whether each label comes once at most of the times, as a tenant's does."""
    once = pd.DataFrame({"label": labels, "moment": moments}).duplicated().mean() < 0.05
    return bool(once and _share_times(labels, moments) and len(labels) > 0.5 * labels.nunique() * moments.nunique())


def _is_polled(table: Table, labels: pd.Series, seconds: Callable[[], Array], holds_rates: bool) -> bool:
    """Whether each label comes once in every round of a poller, though at a time of its own."""
    count = labels.nunique()
    if count == 1 or len(labels) < _LEAST_ROUNDS * count:
        return False
    times = seconds()
    in_time = pd.DataFrame({"label": labels.to_numpy(), "time": times}).sort_values("time", ignore_index=True)
    rows_apart = in_time.index.to_series().groupby(in_time["label"]).diff().dropna()
    if (rows_apart < 2 * count).mean() < 0.98 or rows_apart.mean() < 0.9 * count:
        return False
    if not holds_rates and amounts.irregular([times[rows] for rows in labels.groupby(labels).indices.values()]):
        return False  # packets that go to and fro
    # A remark may alternate along one evenly spaced series. Its rows do not come in a bunch at each round.
    return not names.says_remark(table.names[labels.name]) or _come_in_bunches(times)


def _come_in_bunches(seconds: Array) -> bool:
    steps = pd.Series(np.sort(seconds)).diff()
    return bool(steps.quantile(0.25) < 0.25 * steps.mean())


def _is_remark(labels: pd.Series, seconds: Array, by_chance: bool) -> bool:
    """Whether labels come and go along one series. Tenants that are polled in turn keep an order, or a step each.

    Rows that keep no step at all are a tenant's packets or flows, unless they may have their labels ``by_chance``.
    """
    count = labels.nunique()
    if count == 1:
        return False
    if amounts.irregular([seconds]):
        return by_chance and amounts.irregular([seconds[rows] for rows in labels.groupby(labels).indices.values()])
    in_time = labels.to_numpy()[np.argsort(seconds, kind="stable")]
    changes = (in_time[1:] != in_time[:-1]).mean()
    in_order = (in_time[count:] == in_time[:-count]).mean() if len(in_time) > count else 0.0
    return bool(changes < 0.7 or in_order < 0.7)
