"""Many markets of one shape, held as arrays with a leading axis."""

from dataclasses import dataclass
from typing import Any

from satoran_env.core.arrays import read_only
from satoran_env.market.copies import unchecked
from satoran_env.market.limits import ALL_AXES
from satoran_env.market.model import Market
from satoran_env.market.scenario import Scenario

CONDITIONS = ("forecast_error", "loyalty")


@dataclass(frozen=True, kw_only=True, eq=False)
class MarketBatch(Market):
    """Only the fields that differ between the markets have the leading axis. So may those of its conditions."""

    template: Scenario  # holds all that the markets share

    def pick(self, n: int) -> Scenario:
        """Market ``n`` alone."""
        changes: dict[str, Any] = {}
        for name, axes in ALL_AXES.items():
            values = getattr(self, name)
            if getattr(values, "ndim", 0) > axes:
                changes[name] = read_only(values[n]) if axes else float(values[n])
            elif values is not getattr(self.template, name):
                changes[name] = values
        for name in CONDITIONS:
            if getattr(self, name) is not getattr(self.template, name):
                changes[name] = condition_of(getattr(self, name), n)
        if self.tails is not self.template.tails:
            changes["tails"] = self.tails
        return unchecked(self.template, **changes) if changes else self.template


def condition_of(condition: Any, n: int) -> Any:
    """Market ``n``'s own, out of a condition whose fields may be arrays."""
    if condition is None:
        return None
    values = vars(condition).items()
    return type(condition)(**{name: float(value[n] if getattr(value, "ndim", 0) else value) for name, value in values})


def batch_of(template: Scenario, **differing: Any) -> MarketBatch:
    """Markets like ``template``, but for the given fields, which are trusted."""
    batch = object.__new__(MarketBatch)
    vars(batch).update(vars(unchecked(template, **differing)), template=template)
    return batch
