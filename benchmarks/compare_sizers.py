"""The tables of docs/explanations/sizing-results.md: python benchmarks/compare_sizers.py DATA KEPT.json [SIZER ...]

DATA is a folder with the three public records. Each result is kept in KEPT.json, so a run goes on where it stopped, and
the tables show every sizer that has played. A sizer is a name with options, or chronos for the example plugin.
"""

import itertools
import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from satoran_env import import_scenario
from satoran_env.core.arrays import Array
from satoran_env.core.streams import Purpose
from satoran_env.harness.entrants import Entrant, make_entrant
from satoran_env.harness.plugins.registry import Registry
from satoran_env.records.record import window_means
from satoran_env.sizing.bound import hindsight
from satoran_env.sizing.period import SlaPeriod, SlaTerms
from satoran_env.sizing.play import play_sizer
from satoran_env.sizing.plugin import SIZER
from satoran_env.sizing.record import RecordPeriods
from satoran_env.sizing.scores import costs_of, stakes_of
from satoran_env.sizing.sources import make_sizing_source

_RECORDS = {"Abilene": "abilene_two_weeks.csv", "LTE": "lte_cells_hourly.csv", "CESNET": "cesnet_hosts.csv"}
_EVERY = {"An hour ahead": 1, "A day ahead": 24}
_WEEK = 168
_REGISTRY = Registry([Path(__file__).parents[1] / "plugins" / "chronos_sizer.py"])


def _weeks(path: Path, every: int = 1, credit: float = 0.5) -> list[SlaPeriod]:
    """At a 1% target: those after the first four and within the first 30, or the last of a shorter record."""
    contracts = pd.DataFrame({"tenant": pd.read_csv(path, nrows=0).columns[1:], "violation_target": 0.01})
    usual = {"demand_unit": "Mbit/s", "capacity": "1000Gbit/s", "window": "1h", "contract_length": "1d"}
    scenario = import_scenario(demand=path, contracts=contracts, train_share=0.001, **usual)  # type: ignore[arg-type]
    source = RecordPeriods(scenario, SlaTerms(every, credit=credit))
    spans = source.spans[Purpose.TOURNAMENT]
    chosen = [n for n, (start, stop) in enumerate(spans) if start >= 4 * _WEEK and stop <= 30 * _WEEK]
    return source.periods(Purpose.TOURNAMENT, 0, chosen or [len(spans) - 1])


def _judged(reserves: list[Array], weeks: list[SlaPeriod]) -> dict[str, float]:
    costs = [costs_of(*pair) for pair in zip(reserves, weeks, strict=True)]
    size = sum(week.sizes.sum() for week in costs)
    return {
        "cost": sum(week.total.sum() for week in costs) / size,
        "reserved": sum(week.reserved.sum() for week in costs) / size,
        "exceeded": sum(week.misses.sum() for week in costs) / sum(week.samples.sum() for week in costs),
        "kept": sum(week.kept.sum() for week in costs) / sum(week.counted.sum() for week in costs),
    }


def _played(entrant: Entrant, weeks: list[SlaPeriod]) -> dict[str, float]:
    play_sizer(entrant.create(), make_sizing_source(None, None, {}, every=_WEEK).periods(Purpose.VALIDATION, 0, [0])[0])
    sized = [play_sizer(entrant.create(), week) for week in weeks]  # after that, nothing is left to load
    seconds = float(np.mean([played.decision_seconds for played in sized]))
    return _judged([played.reserves for played in sized], weeks) | {"seconds": seconds}


def _flat_that_keeps(share: float, weeks: list[SlaPeriod]) -> dict[str, float]:
    """With the least safety factor, found in hindsight, that keeps so many SLAs."""
    plain = [play_sizer(_REGISTRY.find(SIZER, "flat")(safety=1.0), week).reserves for week in weeks]
    tried = (_judged([factor * reserves for reserves in plain], weeks) for factor in np.arange(0.8, 20, 0.01))
    return next(judged for judged in tried if judged["kept"] >= share)


def _statistics(weeks: list[SlaPeriod]) -> str:
    """Each is the median over the tenants' weeks, with the range of the middle 80%."""
    rows = []
    for samples in (
        samples for week in weeks for samples in week.own_samples if np.isfinite(samples).any(axis=1).mean() > 0.9
    ):
        means = pd.Series(window_means(samples))
        levels = np.log(means + 0.1 * means.mean())
        rows.append([np.nanquantile(samples, 0.99) / np.nanmean(samples), levels.autocorr(1), levels.autocorr(24)])
    ends = np.nanquantile(rows, [0.5, 0.1, 0.9], axis=0).T
    return " | ".join(f"{middle:.2f} ({low:.2f} to {high:.2f})" for middle, low, high in ends)


def main() -> None:
    warnings.simplefilter("ignore")
    data, kept_file, *sizers = sys.argv[1:]
    paths = {name: Path(data, file) for name, file in _RECORDS.items()}
    kept = json.loads(Path(kept_file).read_text()) if Path(kept_file).exists() else {}
    for (title, every), (name, path) in itertools.product(reversed(_EVERY.items()), paths.items()):
        weeks = _weeks(path, every)
        for entrant in (make_entrant(sizer, SIZER, _REGISTRY) for sizer in sizers):
            results = kept.setdefault(title, {}).setdefault(entrant.label, {})
            if name not in results:
                results[name] = _played(entrant, weeks)
                Path(kept_file).write_text(json.dumps(kept, indent=1))
    for title, by_sizer in kept.items():
        print(f"\n{title}\n\n| Sizer | {' | '.join(paths)} | Decision on Abilene |")
        for sizer, results in by_sizer.items():
            cells = [
                f"{result['cost']:.3f} ({result['exceeded']:.2%}, {result['kept']:.0%})" for result in results.values()
            ]
            print(f"| {sizer} | {' | '.join(cells)} | {1e3 * results['Abilene']['seconds']:.3g} ms |")

    print("\n| Record | Bound | At a credit of 5: kept | Reserved | A flat reserve that keeps as many |")
    for name, path in paths.items():
        weeks = _weeks(path)
        least = sum(hindsight(week.own_samples, stakes_of(week)).least_costs.sum() for week in weeks)
        bound = least / sum(stakes_of(week).sizes.sum() for week in weeks)
        careful = _played(make_entrant("learned", SIZER, _REGISTRY), _weeks(path, credit=5))
        flat = _flat_that_keeps(careful["kept"], weeks)
        print(f"| {name} | {bound:.2f} | {careful['kept']:.1%} | {careful['reserved']:.3f} | {flat['reserved']:.3f} |")

    print("\n| Traffic | 99th percentile over mean | Correlation after an hour | After a day |")
    print(f"| traffic | {_statistics(make_sizing_source(None, None, {}).periods(Purpose.VALIDATION, 0, range(100)))} |")
    for name, path in paths.items():
        print(f"| {name} | {_statistics(_weeks(path))} |")


if __name__ == "__main__":
    main()
