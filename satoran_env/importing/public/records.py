"""The public records as scenarios. The suite's scores rest on these, so they never change."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from satoran_env.importing.api import import_scenario
from satoran_env.importing.public import sources
from satoran_env.importing.public.sources import Source, fetch
from satoran_env.market.scenario import Scenario

_ROUTERS = 12
_OMAN_ROWS = 2_051  # after these, its columns no longer follow its header
_OMAN_STEP = "15min"
_OMAN_LENGTH = pd.Timedelta(weeks=3)


def _esnet() -> pd.DataFrame:
    table = pd.read_csv(fetch(sources.ESNET), index_col="Time")
    return table.set_axis(pd.to_datetime(table.index, format="mixed")) / 1e6  # from bit/s


def _abilene() -> pd.DataFrame:
    """Each router's outgoing traffic. The files have no times, so these are invented, at the true step."""
    matrices = np.vstack([np.loadtxt(fetch(week)) for week in (sources.ABILENE_FIRST, sources.ABILENE_SECOND)])
    bits = 800 * matrices.reshape(-1, _ROUTERS, _ROUTERS).sum(axis=2)  # from hundreds of bytes
    times = pd.date_range("2004-03-01", periods=len(bits), freq="5min")
    return pd.DataFrame(bits / 300 / 1e6, times, [f"router {n + 1}" for n in range(_ROUTERS)])


def _lte() -> pd.DataFrame:
    """The file gives no unit. Its numbers are kept, and called Mbit/s."""
    table = pd.read_csv(fetch(sources.LTE))
    table["time"] = pd.to_datetime(table.DATETIME, format="%m/%d/%Y %H:%M:%S")
    return table.pivot_table("VALUE", "time", "CELLNAME").rename_axis(columns=None)


def _steady(usage: pd.DataFrame) -> str:
    """A link that would just have carried all of it."""
    return f"{np.ceil(usage.sum(axis=1).max())}Mbit/s"


def _oman(usage: pd.DataFrame) -> pd.Series:
    """Three weeks of measured downloads, repeated under the traffic. Each keeps its time of day."""
    tests = pd.read_csv(fetch(sources.OMAN), nrows=_OMAN_ROWS, usecols=["timestamp", "download_mbps"])
    rates = tests.download_mbps.groupby(pd.to_datetime(tests.timestamp).dt.floor(_OMAN_STEP)).mean()
    times = pd.date_range(usage.index[0], usage.index[-1] + pd.Timedelta("45min"), freq=_OMAN_STEP)
    first = rates.index[0]
    return rates.reindex(first + (times - first) % _OMAN_LENGTH).set_axis(times).rename_axis("time")


class PublicRecord(NamedTuple):
    usage: Callable[[], pd.DataFrame]  # in Mbit/s, with a column for each tenant
    link: Callable[[pd.DataFrame], str | pd.Series]
    played_from: str  # a Monday. What lies before it is for training
    sources: tuple[Source, ...]


RECORDS = {
    "ESnet": PublicRecord(_esnet, _steady, "2018-07-02", (sources.ESNET,)),
    "Abilene": PublicRecord(_abilene, _steady, "2004-03-08", (sources.ABILENE_FIRST, sources.ABILENE_SECOND)),
    "LTE": PublicRecord(_lte, _steady, "2018-04-23", (sources.LTE,)),
    "LTE on Oman": PublicRecord(_lte, _oman, "2018-04-23", (sources.LTE, sources.OMAN)),
}


def public_scenario(name: str, *, earlier: bool = False) -> Scenario:
    """A whole record, of which tournaments play the later part. With ``earlier``, it ends where that part starts."""
    record = RECORDS[name]
    usage = record.usage().rename_axis("time")
    played_from = pd.Timestamp(record.played_from)
    if earlier:
        usage = usage[usage.index < played_from]
        train_share = 0.95
    else:
        train_share = float(np.mean(usage.index < played_from - pd.Timedelta("12h")))
    link = record.link(usage)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they are for the owner of a log, and stay in the scenario's notes
        scenario = import_scenario(
            name=f"{name}, earlier" if earlier else name,
            demand=usage,
            demand_unit="Mbit/s",
            capacity=link,
            target="1%",
            window="1h",
            contract_length="1d",
            timezone="UTC",
            train_share=train_share,
        )
    credits = [f"{source.name} is from {source.repository}. {source.terms}" for source in record.sources]
    return scenario.replace(notes=(*credits, *scenario.notes))
