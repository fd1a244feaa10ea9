"""Buy a link each week as capacity --keep 95% says: python benchmarks/compare_purchases.py RECORD...

A record is ESnet, LTE or a CSV file. The product says what to buy, and how its sizer divides that. Each week's SLAs are
then counted here from the log, by code that shares nothing with the product.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from usage_logs import usage_of

from satoran_env import Scenario, capacity, import_scenario
from satoran_env.planning.margins import PastRatios
from satoran_env.planning.purchase import Purchase
from satoran_env.planning.trials import Trials
from satoran_env.sizing.play import play_sizer

_KEEP = 0.95
_TARGET = 0.01
_FIRST = 8  # weeks that are tried before the first purchase
_WAYS = ("separate", "divided", "pooled")


def _imported(usage: pd.DataFrame) -> Scenario:
    usual = {"demand_unit": "Mbit/s", "window": "1h", "contract_length": "1d", "capacity": "1000Gbit/s"}
    return import_scenario(demand=usage, target=_TARGET, **usual)  # type: ignore[arg-type]


def _pooled(week: pd.DataFrame, weights: np.ndarray, link: float) -> np.ndarray:
    """What weighted max-min fairness gives each tenant at each time, by bisection on the common multiple."""
    traffic = week.fillna(0).to_numpy()
    weights = np.maximum(weights, 1e-9 * weights.max())
    low, high = np.full((len(week), 1), -30.0), np.full((len(week), 1), 60.0)
    for _ in range(60):
        middle = (low + high) / 2
        fits = np.minimum(traffic, np.exp(middle) * weights).sum(axis=1, keepdims=True) <= link
        low, high = np.where(fits, middle, low), np.where(fits, high, middle)
    return np.asarray(np.exp(low) * weights)


def _held(week: pd.DataFrame, given: np.ndarray, rows: float) -> list[bool]:
    """For each tenant with nine tenths of a week's rows."""
    missed, seen = (week > given * (1 + 1e-6)).sum(), week.count()
    return (missed <= _TARGET * seen)[seen >= 0.9 * rows].tolist()


def _compare(name: str, usage: pd.DataFrame) -> None:
    scenario = _imported(usage)
    purchase = Purchase.of(scenario, _KEEP, None, None, None)
    assert purchase.sizer is not None
    trials = Trials(scenario, purchase.terms)
    rows = pd.Timedelta(weeks=1) / usage.index.to_series().diff().median()
    ratios: dict[str, list[np.ndarray]] = {way: [] for way in _WAYS}
    held: dict[str, list[bool]] = {way: [] for way in _WAYS}
    links: list[np.ndarray] = []
    for trial in trials.of(trials.spans):
        start = pd.Timestamp(trial.period.times[trial.period.start])
        if len(ratios["separate"]) >= _FIRST:
            margins = {way: PastRatios(past[-26:]).margin(_KEEP) for way, past in ratios.items()}
            bought = np.array([margins[way] for way in _WAYS]) * [trial.separate, trial.separate, trial.pooled]
            if not links:  # the command itself, on the log as it stood then, must say the same
                said = capacity(_imported(usage[usage.index < start]), keep=_KEEP)
                print(
                    f"{name}, first purchase: {bought.round(1)}, and by the command",
                    [round(getattr(said, way), 1) for way in _WAYS],
                )
            links.append(bought)
            week = usage.loc[start : start + pd.Timedelta(weeks=1) - pd.Timedelta("1s"), list(trial.period.names)]
            amounts = play_sizer(purchase.sizer.create(), trial.on_a_link(bought[1])).reserves
            shares = (amounts / amounts.sum(axis=0)).T[(week.index - start) // pd.Timedelta("1h")]
            held["separate"] += _held(week, margins["separate"] * trial.percentiles, rows)
            held["divided"] += _held(week, bought[1] * shares, rows)
            held["pooled"] += _held(week, _pooled(week, trial.guarantees, bought[2]), rows)
        ratios["separate"].append(trial.separate_ratios())
        ratios["divided"].append(trial.divided_ratios(purchase.sizer, set()))
        ratios["pooled"].append(trial.pooled_ratios())
    sizes = np.sum(links, axis=0) / np.sum(links, axis=0)[0]
    cells = [f"{size:.2f}, {np.mean(held[way]):.1%}" for way, size in zip(_WAYS, sizes, strict=True)]
    print(f"| {name} | {len(links)} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    warnings.simplefilter("ignore")
    print("| Record | Weeks | Separate | Divided | A pool |")
    for record in sys.argv[1:]:
        _compare(Path(record).stem, usage_of(record))


if __name__ == "__main__":
    main()
