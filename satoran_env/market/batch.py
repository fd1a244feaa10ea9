"""Many markets of one shape, held as arrays with a leading axis."""

from dataclasses import dataclass
from typing import Any

from satoran_env.market.limits import AXES
from satoran_env.market.model import ForecastError, Market, read_only, unchecked
from satoran_env.market.scenario import Scenario


@dataclass(frozen=True, kw_only=True, eq=False)
class MarketBatch(Market):
    """Only the fields that differ between the markets have the leading axis. Those of ``forecast_error`` may too."""

    template: Scenario  # holds all that the markets share

    def pick(self, n: int) -> Scenario:
        own: dict[str, Any] = {}
        for name, axes in AXES.items():
            values = getattr(self, name)
            if getattr(values, "ndim", 0) > axes:
                own[name] = read_only(values[n]) if axes else float(values[n])
            elif values is not getattr(self.template, name):
                own[name] = values
        if self.forecast_error is not self.template.forecast_error:
            errors = vars(self.forecast_error).items()
            own["forecast_error"] = ForecastError(
                **{name: float(value[n] if getattr(value, "ndim", 0) else value) for name, value in errors}
            )
        return unchecked(self.template, **own) if own else self.template


def batch_of(template: Scenario, **differing: Any) -> MarketBatch:
    """Markets like ``template``, but for the given fields, which are trusted."""
    batch = object.__new__(MarketBatch)
    vars(batch).update(vars(unchecked(template, **differing)), template=template)
    return batch
