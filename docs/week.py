"""Draw the README's picture with satoran's own back-test, from invented logs. `make docs` runs this."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from satoran_env import import_scenario, save_scenario
from satoran_env.cli import main

PICTURE = Path(__file__).parent / "figures" / "week.png"

rng = np.random.default_rng(0)
times = pd.date_range("2026-03-02", periods=35 * 96, freq="15min", name="time")
hours = (times.hour + times.minute / 60).to_numpy()[:, None]
daily = 1 + 0.7 * np.cos((hours - [20, 13]) / 24 * 2 * np.pi)
weekends = np.where(times.day_of_week.to_numpy()[:, None] >= 5, [1.15, 0.5], 1.0)
rates = [120, 70] * daily * weekends * rng.lognormal(0, [0.1, 0.15], daily.shape)
passes = 1 + 0.1 * np.sin(np.arange(len(times)) / 96 * 3 * 2 * np.pi)
link = 480 * passes * rng.beta(30, 2, len(times))

scenario = import_scenario(
    demand=pd.DataFrame(rates, times, ["homes", "offices"]),
    demand_unit="Mbit/s",
    capacity=pd.Series(link, times, name="download_mbps"),
    contracts=pd.DataFrame({"tenant": ["homes", "offices"], "violation_target": 0.01}),
    window="1h",
    contract_length="1d",
    train_share=0.8,
)
with tempfile.TemporaryDirectory() as folder:
    file = Path(folder, "link.toml")
    save_scenario(scenario.replace(name="One link"), file)
    main(["backtest", str(file), "--sizer", "learned", "--every", "1h", "--plot", str(PICTURE)])
