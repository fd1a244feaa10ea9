"""The terms that measurements do not show: the planner's own where a table gives them, and otherwise the paper's."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from satoran_env.core.arrays import Array, significant
from satoran_env.core.errors import counted
from satoran_env.importing.scenario.contracts import Contracts
from satoran_env.market.assumed import ROOM
from satoran_env.market.network import SliceId

# Near the paper's optimum, tenants request about 100 at a price of about 330, having given up 180.
_GOING_PRICE = 330.0
_ELASTICITY = 1.8
FLOOR_SHARE = 0.4  # of a window's traffic: a judgement, low enough to leave prices room
# The paper's values. Its money goes with its prices, so it is scaled to the planner's.
_UNIT_COST = 0.8
_PENALTY_WEIGHT = 1.25
_SLA_BUFFER = 1.05
_CLASS_NAMES = ("urllc", "embb")
_SEVERITY = (4.0, 1.0)
_TARGETS = (1e-3, 5e-2)
_IN_BRIEF = {  # how each note on the assumed terms starts, and its subject in a word or two
    "Assumed going_price": "prices",
    "Assumed price_sensitivity": "",
    "Assumed floor": "floors",
    "Assumed violation_target": "targets",
    "Assumed requests": "",
    "Assumed from the paper": "",
    "--contracts takes": "",
}


@dataclass(frozen=True)
class TenantTerms:
    """Each array is (tenants,)."""

    prices: Array
    elasticities: Array
    targets: Array  # of the strictest class
    floors: Array  # 0 where the table gives none
    floor_is_assumed: np.ndarray
    contracts: Contracts

    @classmethod
    def of(cls, contracts: Contracts) -> "TenantTerms":
        """A tenant with no price has the median of the others', since the paper's would be in other money."""
        prices = contracts.column("price")
        usual_price = _GOING_PRICE if np.isnan(prices).all() else float(np.nanmedian(prices))
        return cls(
            prices=np.nan_to_num(prices, nan=usual_price),
            elasticities=np.nan_to_num(contracts.column("elasticity"), nan=_ELASTICITY),
            targets=np.nan_to_num(contracts.column("violation_target"), nan=_TARGETS[0]),
            floors=np.nan_to_num(contracts.column("floor")),
            floor_is_assumed=np.isnan(contracts.column("floor")),
            contracts=contracts,
        )

    def fields(self) -> dict[str, Any]:
        """A Scenario's keywords, but for those that depend on the traffic."""
        money = self.prices.min() / _GOING_PRICE
        one_price = len(set(self.prices.tolist())) == 1
        named = list(map(self.contracts.slice_of, self.contracts.tenants))
        slice_ids = tuple((slice_id,) * len(_CLASS_NAMES) for slice_id in named)
        return {
            "going_price": float(self.prices[0]) if one_price else None,
            "_own_prices": None if one_price else self.prices,
            "unit_cost": float(significant(_UNIT_COST * money, 3)),
            "penalty_weight": significant(_PENALTY_WEIGHT * self.prices / _GOING_PRICE, 3),
            "sla_buffer": _SLA_BUFFER,
            "class_names": _CLASS_NAMES,
            "severity": np.array(_SEVERITY),
            "share": 1 / len(_CLASS_NAMES),
            "violation_target": np.column_stack([self.targets, np.maximum(self.targets, _TARGETS[1])]),
            "currency": self.contracts.currency,
            "slice_ids": slice_ids if set(named) != {SliceId()} else (),
        }

    def notes(self, floor_share: float) -> list[str]:
        """What was assumed. ``floor_share`` is the assumed floors' share of the traffic."""
        floor = f"{round(100 * floor_share, 2):g}% of each window's traffic"
        if floor_share < FLOOR_SHARE:
            floor += f", lowered from {FLOOR_SHARE:.0%} so that fades can be served; --no-relax keeps that"
        price = self.prices[np.argmax(np.isnan(self.contracts.column("price")))]
        assumed = [
            ("price", "going_price", f"{price:g} for a unit of reserve in a window"),
            (
                "elasticity",
                "price_sensitivity",
                f"a 1% rise from the going price loses {_ELASTICITY:g}% of the traffic",
            ),
            ("floor", "floor", floor),
            ("violation_target", "violation_target", f"{_TARGETS[0]:.1%} of samples for the strictest class"),
        ]
        notes = [
            f"Assumed requests: at its going price a tenant uses what was measured, and requests {ROOM:.0%} more than "
            "its minimum reserve. A replay assumes that tenants declare each window's request, and sizes reserves "
            "to that; satoran backtest tests reserves that are fixed in advance."
        ]
        for column, key, value in assumed:
            lacking = int(np.isnan(self.contracts.column(column)).sum())
            if lacking == len(self.prices):
                notes.append(f"Assumed {key}: {value}.")
            elif lacking:
                notes.append(f"Assumed {key}, for {counted(lacking, 'tenant')} with no {column} in the table: {value}.")
        notes.append(
            "Assumed from the paper: sla_buffer, severity, two classes that each carry half of every sample, and "
            "unit_cost and penalty_weight in proportion to the prices. Assumed breach_penalty: the default."
        )
        if not self.contracts.numbers:
            notes.append("--contracts takes your own prices, elasticities, floors, targets and network ids.")
        return notes


def in_brief(notes: Sequence[str]) -> tuple[list[str], list[str]]:
    """An import's notes without those on the assumed terms; and the subjects of those. A lowered floor is news."""
    others = [note for note in notes if not note.startswith(tuple(_IN_BRIEF)) or "--no-relax" in note]
    subjects = [subject for start, subject in _IN_BRIEF.items() if any(note.startswith(start) for note in notes)]
    if "prices" not in subjects:
        subjects.insert(0, "costs")  # those are always assumed
    return others, list(filter(None, subjects))
