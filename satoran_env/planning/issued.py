"""Judge the plans that were really written, from the CSV files of ``satoran plan``."""

import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from satoran_env.core.arrays import Array, Mask
from satoran_env.core.errors import InputError, counted, first_few
from satoran_env.market.scenario import Scenario, record_of
from satoran_env.planning.backtest_result import Backtest
from satoran_env.planning.judging import flat_reserves, judged
from satoran_env.planning.ledger import InForce
from satoran_env.planning.plan_files import AMOUNTS, IssuedPlan, name_as_written, plans_in
from satoran_env.records.grid import DAY
from satoran_env.sizing.period import SlaTerms

_MOST_NAMES = 5


def in_force(scenario: Scenario, folder: Path) -> InForce | None:
    """None before the first plan, when the folder need not exist. A tenant that a plan leaves out has no reserve."""
    plans = _plans_for(scenario, folder) if folder.exists() else []
    if pooled := [plan.path for plan in plans if plan.pooled]:
        raise InputError(
            f"{pooled[0]} is a plan for a pool, and this one is not. Keep each kind in a folder of its own."
        )
    if not plans:
        return None
    ticks = np.unique([tick for plan in plans for _, tick in plan.rows])
    laid = _Laid.of(plans, scenario, ticks)
    if np.isnan(laid.amounts).all():
        raise InputError(f"{folder}: no plan there is for a tenant of scenario {scenario.name!r}")
    return InForce(ticks, np.nan_to_num(laid.amounts[list(AMOUNTS).index("reserve")]), laid.filled)


def _plans_for(scenario: Scenario, folder: Path) -> list[IssuedPlan]:
    clock = record_of(scenario).clock
    if not clock.dated:
        raise InputError(f"scenario {scenario.name!r} has no dates, so the plans' times cannot be found in it")
    return plans_in(folder, clock)


class _Laid(NamedTuple):
    """Plans, laid over some windows. Where they overlap, the one that starts later counts."""

    amounts: Array  # (AMOUNTS, tenants, windows) NaN where there is no plan
    pooled: Mask  # (windows,)
    filled: Mask
    starts: set[int]
    unknown: list[str]  # tenants that the scenario lacks

    @classmethod
    def of(cls, plans: list[IssuedPlan], scenario: Scenario, ticks: np.ndarray) -> "_Laid":
        tenants = {name_as_written(name): i for i, name in enumerate(scenario.tenant_names)}
        window_at = {tick: window for window, tick in enumerate(ticks.tolist())}
        amounts = np.full((len(AMOUNTS), scenario.tenants, len(ticks)), np.nan)
        pooled, filled = np.zeros((2, len(ticks)), dtype=np.bool_)
        starts = set()
        unknown: dict[str, None] = {}
        for plan in plans:
            windows = sorted({window_at[tick] for _, tick in plan.rows if tick in window_at})
            amounts[..., windows] = np.nan
            pooled[windows] = plan.pooled
            filled[windows] = plan.filled
            starts |= set(windows[:1])
            for (name, tick), values in plan.rows.items():
                if name not in tenants:
                    unknown[repr(name)] = None
                elif tick in window_at:
                    amounts[:, tenants[name], window_at[tick]] = values
        return cls(amounts, pooled, filled, starts, list(unknown))


def judge_issued(
    scenario: Scenario, folder: Path, terms: SlaTerms, availability: float, *, pool: bool, fill: bool
) -> Backtest:
    """The samples are those that were logged. ``pool`` or ``fill`` judges every plan so, whatever it was made for."""
    record = record_of(scenario)
    if not (plans := _plans_for(scenario, folder)):
        raise InputError(f"{folder} holds no plan. satoran plan --csv writes one.")
    amounts, pooled, filled, starts, unknown = _Laid.of(plans, scenario, record.ticks)
    planned = np.isfinite(amounts[0])
    tested = np.flatnonzero(planned.any(axis=0))
    if not len(tested):
        raise InputError(
            f"{folder}: no plan there is for a tenant and a time that scenario {scenario.name!r} has. Import the "
            "logs of the time that they cover."
        )
    _warn_of_what_is_not_judged(scenario, unknown, planned, tested)
    series = dict(zip(AMOUNTS.values(), np.nan_to_num(amounts[..., tested]), strict=True))
    series["firm_capacity"] = series["firm_capacity"].max(axis=0)
    # The usual practice is renewed once a day, however often plans were written.
    days = record.clock.seconds(record.ticks[tested]) // DAY
    _, firsts, day_of = np.unique(days, return_index=True, return_inverse=True)
    as_logged = np.ones(scenario.tenants)
    flat = np.column_stack([flat_reserves(scenario, known, as_logged) for known in tested[firsts].tolist()])
    return judged(
        scenario,
        tested,
        terms,
        starts=sorted(starts),
        availability=availability,
        sizer=f"the plans in {folder}",
        pooled=(pooled[tested] | pool) & (not fill),
        filled=(filled[tested] | fill) & (not pool),
        planned=planned,
        responses=np.ones_like(series["prices"]),
        flat=flat[:, day_of],
        **series,
    )


def _warn_of_what_is_not_judged(
    scenario: Scenario, unknown: list[str], planned: np.ndarray, tested: np.ndarray
) -> None:
    record = record_of(scenario)
    cautions = []
    if unknown:
        cautions.append(f"the plans name tenants that this record lacks: {first_few(unknown, _MOST_NAMES)}")
    if skipped := int(tested[-1] - tested[0] + 1 - len(tested)):
        cautions.append(
            f"no plan covers {counted(skipped, 'window')} between the first and the last; they are left out"
        )
    left_out = (record.measured & record.contracted(record.ticks) & ~planned)[:, tested].any(axis=1)
    if left_out.any():
        names = [repr(name) for name, is_left_out in zip(scenario.tenant_names, left_out, strict=True) if is_left_out]
        cautions.append(
            f"some plans have no reserve for {first_few(names, _MOST_NAMES)}, whose traffic then is left out"
        )
    for caution in cautions:
        warnings.warn(caution, stacklevel=5)
