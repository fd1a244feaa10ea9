"""A back-test's verdicts, recounted one sample at a time from raw logs. It shares nothing with the product."""

import pandas as pd

HOUR = pd.Timedelta("1h")


def link_during(link, step, start, end):
    """The lowest rate that held at any time between the two, or else the hour's lower quartile; NaN if it has none."""
    hour = link[start.floor("1h") : start.floor("1h") + HOUR - pd.Timedelta("1ms")]
    starts = hour.index.round(step)
    held = hour[(starts < end) & (starts + pd.Timedelta(step) > start)]
    return held.min() if len(held) else hour.quantile(0.25)


def given(reserves, floors, rate):
    first = {name: min(floors.get(name, 0), reserve) for name, reserve in reserves.items()}
    if rate <= sum(first.values()):
        return {name: floor * rate / sum(first.values()) if rate else 0 for name, floor in first.items()}
    beyond = sum(reserves.values()) - sum(first.values())
    share = min((rate - sum(first.values())) / beyond, 1) if beyond else 0
    return {name: floor + share * (reserves[name] - floor) for name, floor in first.items()}


def recounted(usage, step, link, link_step, reserves, target, days, floors=None):
    """By period and tenant, the misses and the verdict. ``reserves`` has a row for each hour that was planned."""
    link = link.dropna()
    by_hour = reserves.to_dict("index")
    tallies = {}
    for time, traffic in usage.loc[reserves.index[0] :].to_dict("index").items():
        rate = link_during(link, link_step, time, time + pd.Timedelta(step))
        period = time.floor("1D") - pd.Timedelta(days=time.weekday() % days)
        for name, sample in traffic.items():
            tally = tallies.setdefault((period, name), {"judged": 0, "missed": 0})
            if pd.notna(rate) and pd.notna(sample):
                tally["judged"] += 1
                tally["missed"] += rate == 0 or sample > given(by_hour[time.floor("1h")], floors or {}, rate)[name] * (
                    1 + 1e-9
                )
    whole = pd.Timedelta(days=days) / pd.Timedelta(step)
    found = {}
    for (period, name), tally in tallies.items():
        is_over = usage.index[-1] + pd.Timedelta(step) >= period + pd.Timedelta(days=days)
        holds = is_over and tally["judged"] >= 0.9 * whole and tally["missed"] <= target * tally["judged"]
        verdict = "broken" if tally["missed"] > target * whole else "held" if holds else "open"
        found[str(period.date()), name] = (tally["missed"], verdict)
    return found
