"""The table of docs/explanations/planning-results.md: python benchmarks/compare_pools.py DATA

Each week's capacity is sized by the product on the weeks before it. The week is then played from the raw file, one
moment at a time, by the tests' scheduler, which shares no code with the product.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from satoran_env import capacity, import_scenario

_RECORDS = {"Abilene": "abilene_two_weeks.csv", "LTE": "lte_cells_hourly.csv", "CESNET": "cesnet_hosts.csv"}
_WEEK = pd.Timedelta(days=7)


def _weeks(usage: pd.DataFrame) -> list[pd.Timestamp]:
    """The Mondays after the first four weeks and within the first 30, or the last of a shorter record."""
    first = usage.index[0]
    mondays = pd.date_range(first, usage.index[-1] - pd.Timedelta(days=6), freq="W-MON", normalize=True)
    return [monday for monday in mondays if first + 4 * _WEEK <= monday <= first + 29 * _WEEK] or [mondays[-1]]


def main() -> None:
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    from planning.pools import not_served  # type: ignore[import-not-found]

    warnings.simplefilter("ignore")
    print("| Record | Weeks | Pool over flat reserves | Not fully served | Above the flat reserves | SLAs kept |")
    for name, file in _RECORDS.items():
        usage = pd.read_csv(Path(sys.argv[1], file), index_col=0, parse_dates=True)
        contracts = pd.DataFrame({"tenant": usage.columns, "violation_target": 0.01})
        sums = np.zeros(6)
        for monday in (weeks := _weeks(usage)):
            past = usage[(usage.index >= monday - 4 * _WEEK) & (usage.index < monday)]
            week = usage[(usage.index >= monday) & (usage.index < monday + _WEEK)]
            found = capacity(
                import_scenario(
                    demand=past, demand_unit="Mbit/s", capacity="1000Gbit/s", window="1h", contracts=contracts
                )
            )
            flat = past.quantile(0.99)
            missed = not_served(week, np.array([row["guarantee"] for row in found.tenants]), found.pooled).sum()
            kept = (missed <= 0.01 * week.count()).mean()
            sums += [found.pooled, flat.sum(), missed.sum(), (week > flat).sum().sum(), week.count().sum(), kept]
        pooled, flats, misses, above, samples, kept = sums
        shares = f"{misses / samples:.2%} | {above / samples:.2%} | {kept / len(weeks):.0%}"
        print(f"| {name} | {len(weeks)} | {pooled / flats:.3f} | {shares} |", flush=True)


if __name__ == "__main__":
    main()
