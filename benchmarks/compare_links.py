"""The link that keeps 95% of tenants' weeks: python benchmarks/compare_links.py RECORD... [--fades FILE]

A record is ESnet, LTE, Abilene or a CSV file. Each link is a factor on the sum of the last four weeks' flat reserves,
as with --capacity. The target is 1%, and shares are set an hour ahead.
"""

import argparse
import warnings
from bisect import bisect_left
from collections.abc import Callable
from functools import cache
from importlib import resources
from pathlib import Path

import numpy as np
import pandas as pd
from usage_logs import usage_of

from satoran_env import Scenario, SizingView, import_scenario, load_sizer
from satoran_env.core.arrays import Array
from satoran_env.core.streams import Purpose
from satoran_env.sizing.link.record import RecordLinkPeriods
from satoran_env.sizing.observation.tape import LinkTape
from satoran_env.sizing.period import SlaPeriod, SlaTerms
from satoran_env.sizing.play import play_sizer
from satoran_env.sizing.scores import costs_of
from satoran_strategies.sizers._worth import Outlook
from satoran_strategies.sizers.balancing import Balancing
from satoran_strategies.sizers.flat import Flat

_WEEK = 168
_KEPT = 0.95
_FACTORS = np.arange(0.6, 4.0, 0.01).round(2).tolist()


class _Remembering(Balancing):
    """Its forecasts do not depend on the link's size, so each is made once."""

    def __init__(self, known: dict[int, Outlook]) -> None:
        """``known`` is by the windows left, and its capacities are shares of the link's highest."""
        super().__init__()
        self._known = known

    def outlook(self, view: SizingView) -> Outlook:
        assert view.capacity is not None
        size = np.nanmax(view.capacity)
        if view.windows_left not in self._known:
            made = super().outlook(view)
            self._known[view.windows_left] = made._replace(capacity=made.capacity / size)
        outlook = self._known[view.windows_left]
        return outlook._replace(capacity=outlook.capacity * size)


def _record(record: str, fades: Path | None) -> Scenario:
    usage = usage_of(record, weeks=31)
    capacity: str | pd.DataFrame = "1000Gbit/s"
    if fades:  # Shannon's limit at the measured ratios, with the months laid end to end
        ratios = 10 ** (pd.read_csv(fades).cn_db.to_numpy() / 10)
        times = pd.date_range(usage.index[0], usage.index[-1] + pd.Timedelta("55min"), freq="5min")
        capacity = pd.DataFrame({"download_mbps": np.resize(np.log2(1 + ratios), len(times))}, times)
    contracts = pd.DataFrame({"tenant": usage.columns, "violation_target": 0.01})
    usual = {"demand_unit": "Mbit/s", "window": "1h", "contract_length": "1d", "train_share": 0.001}
    return import_scenario(demand=usage, capacity=capacity, contracts=contracts, **usual)  # type: ignore[arg-type]


def _weeks(scenario: Scenario, factor: float) -> list[SlaPeriod]:
    """Those after the first four and within the first 30, or the last of a shorter record."""
    source = RecordLinkPeriods(scenario, SlaTerms(capacity=f"{factor}x"))
    spans = source.spans[Purpose.TOURNAMENT]
    chosen = [n for n, (start, stop) in enumerate(spans) if start >= 4 * _WEEK and stop <= 30 * _WEEK]
    return source.periods(Purpose.TOURNAMENT, 0, chosen or [len(spans) - 1])


def _needed(scenario: Scenario, amounts_for: Callable[[SlaPeriod], Array]) -> list[float]:
    """The least factors, by count and by size."""

    @cache
    def kept(factor: float) -> list[float]:
        costs = [costs_of(amounts_for(week), week) for week in _weeks(scenario, factor)]
        held, counted, sizes = (
            np.concatenate([getattr(week, name) for week in costs]) for name in ("kept", "counted", "sizes")
        )
        return [held.sum() / counted.sum(), sizes @ held / (sizes @ counted)]

    def least(measure: int) -> float:
        place = bisect_left(_FACTORS, True, key=lambda factor: kept(factor)[measure] >= _KEPT)
        return _FACTORS[place] if place < len(_FACTORS) else np.inf

    return [least(0), least(1)]


def _flat() -> Callable[[SlaPeriod], Array]:
    known: dict[int, Array] = {}

    def amounts(week: SlaPeriod) -> Array:
        if week.key not in known:
            known[week.key] = play_sizer(Flat(), week).reserves
        return known[week.key]

    return amounts


def _balancing() -> Callable[[SlaPeriod], Array]:
    known: dict[int, dict[int, Outlook]] = {}

    def amounts(week: SlaPeriod) -> Array:
        return play_sizer(_Remembering(known.setdefault(week.key, {})), week).reserves

    return amounts


def _learned() -> Callable[[SlaPeriod], Array]:
    """A tape gives the amounts that the sizer would, and is quicker."""
    model = load_sizer(str(resources.files("satoran_strategies.sizers") / "link_weights"))
    return lambda week: LinkTape.of(week).amounts_of(model)


def main() -> None:
    warnings.simplefilter("ignore")
    sizers = {"flat": _flat, "balancing": _balancing, "learned": _learned}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("records", nargs="+")
    parser.add_argument("--fades", type=Path, help="a CSV file whose column cn_db has a ratio for every five minutes")
    parser.add_argument("--sizer", action="append", choices=sizers)
    asked = parser.parse_args()
    print("| Record | Sizer | By count | By size | Cost over size at 1.1 |")
    for record in asked.records:
        scenario = _record(record, asked.fades)
        for name in asked.sizer or sizers:
            amounts_for = sizers[name]()
            costs = [costs_of(amounts_for(week), week) for week in _weeks(scenario, 1.1)]
            cost = sum(week.total.sum() for week in costs) / sum(week.sizes.sum() for week in costs)
            by_count, by_size = _needed(scenario, amounts_for)
            print(f"| {record} | {name} | {by_count:.2f} | {by_size:.2f} | {cost:.3f} |", flush=True)


if __name__ == "__main__":
    main()
