"""Small records, SLA periods and sizer plugins, and a recount of the cost that shares nothing with the product."""

import textwrap
from pathlib import Path

import numpy as np
import pandas as pd

from satoran_env import Sizer, import_scenario
from satoran_env.core.streams import Purpose
from satoran_env.sizing.sources import make_sizing_source

PEAK = "return 1.1 * np.nanmax(view.samples[:, -24:], axis=(1, 2))"
BASELINES = ["flat", "hour-of-day", "recent-peak", "seasonal", "tracking"]


def write_sizers(path="sizers.py", **bodies):
    """A plugin file with one sizer per keyword, whose value is the start of its size method."""
    lines = ["import os, time", "import numpy as np", "from satoran_env import Sizer, hookimpl"]
    for name, body in bodies.items():
        lines += [f"class S_{name}(Sizer):", f"    name = {name!r}", "    def size(self, view):"]
        lines += [textwrap.indent(f"{body}\n{PEAK}", " " * 8)]
    lines += ["@hookimpl", "def satoran_sizers():", f"    return [{', '.join('S_' + name for name in bodies)}]"]
    Path(path).write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def spy(amounts=lambda view: np.full(len(view.targets), 100.0)):
    """A sizer class, and the list in which it keeps its views."""
    views = []

    class Spy(Sizer):
        name = "spy"

        def size(self, view):
            views.append(view)
            return amounts(view)

    return Spy, views


def record(usage, target=0.01, terms=None, **options):
    contracts = pd.DataFrame({"tenant": usage.columns, "violation_target": target} | (terms or {}))
    usual = {"window": "1h", "contract_length": "1d", "capacity": "50Gbit/s", "tail": "normal"}
    return import_scenario(demand=usage, contracts=contracts, **usual | options)


def generated(count, every=1, sla_period="week", credit=None, **options):
    source = make_sizing_source("traffic", None, options, every=every, sla_period=sla_period, credit=credit)
    return source.periods(Purpose.VALIDATION, 0, range(count))


def generated_links(count, every=1, sla_period="week", capacity=None, **options):
    source = make_sizing_source("link", None, options, every=every, sla_period=sla_period, capacity=capacity)
    return source.periods(Purpose.VALIDATION, 0, range(count))


def peak_reserves(usage):
    """What the sizer PEAK reserves in each hour."""
    return 1.1 * usage.resample("1h").max().rolling(24, min_periods=1).max().shift(1)


def recounted_cost(usage, reserves, target, credit=0.5):
    """Of one SLA period. Both are DataFrames with a column for each tenant."""
    total = 0.0
    for tenant in usage:
        samples = usage[tenant].dropna()
        held = reserves[tenant].reindex(samples.index.floor("1h")).to_numpy()
        size = max(samples.quantile(1 - target), samples.mean())
        beyond = max((samples > held * (1 + 1e-9)).mean() / target - 1, 0)
        total += held.mean() + 4 * (samples - held).clip(lower=0).mean() + credit * size * beyond
    return total
