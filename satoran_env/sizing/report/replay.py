"""A sizer's replayed episode as a document, beside the reference and the best reserves in hindsight."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.harness.report.replays import Replayed, Replays, players
from satoran_env.harness.report.terminal import print_table, remark, say
from satoran_env.harness.report.wording import amount
from satoran_env.records.record import window_means, window_peaks
from satoran_env.sizing.period import SlaPeriod
from satoran_env.sizing.play import Sized
from satoran_env.sizing.scores import costs_of, in_hindsight, sizing_scores, sizing_trace

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_TENANTS = 40
_HEADINGS = {"reserved": "Reserved", "shortfall_penalty": "Shortfall", "credit": "Credit", "fee": "Fee"}


class PeriodReplays(Replays):
    csv_heading = b"window,tenant,reserve,mean_traffic"

    def series(self, episode: SlaPeriod, outcome: Sized) -> dict[str, Any]:
        costs = costs_of(outcome.reserves, episode)
        return {
            "reserves": costs.reserves.tolist(),
            "misses": costs.window_misses.tolist(),
            "costs": {name: part.tolist() for name, part in costs.parts.items()},
        }

    def document(self, episode: SlaPeriod, outcome: Sized, reference: Replayed | None) -> dict[str, Any]:
        """Traffic is None in a window with no sample."""
        samples = episode.own_samples
        best = Sized(in_hindsight(episode)[1], 0.0)
        return {
            "contest": "sizing",
            "tenants": list(episode.names),
            "times": np.datetime_as_string(episode.times[episode.start : episode.stop], unit="s").tolist(),
            "allowances": costs_of(outcome.reserves, episode).allowances.tolist(),
            "capacity": episode.link and _with_none(episode.link.capacity[episode.start :]),
            "mean_traffic": _with_none(window_means(samples)),
            "peak_traffic": _with_none(window_peaks(samples)),
            **self.series(episode, outcome),
            "trace": sizing_trace(outcome, episode),
            "hindsight": {
                "strategy": "hindsight",
                "reward": sizing_scores(best, episode)["reward"],
                **self.series(episode, best),
            },
            "reference": reference,
        }

    def rows(self, replay: Replayed) -> Iterator[dict[str, Any]]:
        """One row per window and tenant."""
        series = {
            "reserve": replay["reserves"],
            **{key: replay[key] for key in ("mean_traffic", "peak_traffic", "misses")},
        }
        series |= {f"{key}_reserve": replay[key]["reserves"] for key in ("reference", "hindsight") if replay[key]}
        for t, time in enumerate(replay["times"]):
            for i, tenant in enumerate(replay["tenants"]):
                values = {key: "" if by_tenant[i][t] is None else by_tenant[i][t] for key, by_tenant in series.items()}
                yield {"window": t + 1, "tenant": tenant, **values, "local_time": time}

    def print(self, replay: Replayed) -> None:
        costs = replay["costs"]
        totals = {name: np.sum(list(player["costs"].values()), axis=0) for name, player in players(replay)[1:]}
        columns = {
            "Misses": np.sum(replay["misses"], axis=1),
            "Allowed": replay["allowances"],
            **{_HEADINGS[name]: part for name, part in costs.items()},
            "Cost": np.sum(list(costs.values()), axis=0),
            **totals,
        }
        costliest = np.sort(np.argsort(-np.array(columns["Cost"]), kind="stable")[:_MOST_TENANTS])
        say("")
        rows = [[replay["tenants"][i], *(amount(column[i], 3) for column in columns.values())] for i in costliest]
        print_table(["Tenant", *columns], rows, ["Tenant"])
        if len(costliest) < len(replay["tenants"]):
            say(f"Those are the {len(costliest)} costliest tenants; --csv writes them all.")
        best = replay["hindsight"]["reward"]
        remark(
            f"The period starts at {replay['times'][0]}. A cost is the sum of the columns between it and Allowed. "
            "The last columns are others' costs. Hindsight knows the samples, and its reward is within "
            f"{amount(max(replay['bound'] - best, 0.0), 2)} of the bound.",
            style="dim",
        )

    def figure(self, replay: Replayed, name: str) -> "Figure":
        from satoran_env.sizing.report.plots import period_figure

        return period_figure({name: replay["trace"]})


def _with_none(values: Array) -> list:
    return list(np.where(np.isnan(values), np.array(None), values).tolist())
