"""Import and plan the small logs in tests/inputs/logs, as a planner would."""

import shlex

import numpy as np
import pandas as pd

from conftest import LOGS


def import_log(cli, arguments, status=0):
    """The demand's file comes first. A word that names a log stands for it."""
    words = [LOGS / word if (LOGS / word).is_file() else word for word in shlex.split(arguments)]
    usual = {"--window": "1h", "--contract-length": "1d", "--capacity": "500Mbit/s"}
    flags = [word for flag, value in usual.items() if flag not in words for word in (flag, value)]
    return cli("scenario", "import", "--demand", *words, *flags, "--out", "s.toml", "--force", status=status).text


def planned(cli, arguments, *flags):
    """The plan's CSV rows by time and tenant, and all that the two commands said."""
    said = import_log(cli, arguments)
    done = cli("plan", "s.toml", "--keep-prices", "--csv", "plan.csv", *flags)
    rows = pd.read_csv("plan.csv", parse_dates=["time"])
    return rows.pivot(index="time", columns="tenant"), f"{said} {done.text}"


def raw(name):
    return pd.read_csv(LOGS / name, index_col=0, parse_dates=True)


def random_traffic(rng, tenants, days, step="20min"):
    times = pd.date_range("2026-03-02", pd.Timestamp("2026-03-02") + pd.Timedelta(days=days), freq=step)[:-1]
    hours = times.hour.to_numpy()[:, None] + rng.uniform(0, 24, tenants)
    levels = rng.uniform(5, 200, tenants) * (1 + rng.uniform(0, 0.9, tenants) * np.sin(hours / 24 * 2 * np.pi))
    noise = rng.gamma(25, 1 / 25, levels.shape)
    return pd.DataFrame((levels * noise).round(2), times, [f"t{n}_mbps" for n in range(tenants)])
