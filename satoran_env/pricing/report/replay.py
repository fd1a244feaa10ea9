"""A replayed market as a document, as rows and on a terminal."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from satoran_env.harness.report.replays import Replayed, Replays, players
from satoran_env.harness.report.terminal import print_table, remark, say
from satoran_env.harness.report.wording import brief, money, rough_percent
from satoran_env.market.plan import Plan
from satoran_env.pricing.play.controls import hindsight_plans
from satoran_env.pricing.play.episode import Outcome, play
from satoran_env.pricing.play.scores import breaches_of
from satoran_env.pricing.strategy import Decision, MarketView, Strategy
from satoran_env.pricing.worlds.world import World

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_WINDOWS = 60
_MOST_TENANTS = 16
_MOST_RUNS = 4
_COSTLIEST = 3
_MONEY_SIGNS = {  # with the sign by which each enters the reward
    "revenue": 1,
    "reserve_cost": -1,
    "shortfall_penalty": -1,
    "breach_penalty": -1,
    "reward": 1,
}
_BY_TENANT = {
    "prices": "price",
    "price_changes": "price_change",
    "requests": "request",
    "minimums": "minimum",
    "reserves": "reserve",
}


class MarketReplays(Replays):
    csv_heading = b"window,tenant,price,price_change"

    def series(self, episode: World, outcome: Outcome) -> dict[str, Any]:
        by_tenant = ("prices", "price_changes", "requests", "minimums", "reserves")
        money = {part: values.tolist() for part, values in outcome.money.items()}
        series = {name: getattr(outcome, name).tolist() for name in by_tenant}
        return series | {"breaches": breaches_of(outcome).tolist(), "money": money}

    def document(self, episode: World, outcome: Outcome, reference: Replayed | None) -> dict[str, Any]:
        best = play(_Planned(hindsight_plans(episode)), episode)
        return {
            "tenants": list(episode.truth.tenant_names),
            "capacity": episode.truth.capacity.tolist(),
            "forecast_capacity": episode.forecast.capacity.tolist(),
            **self.series(episode, outcome),
            "reference": reference,
            "hindsight": {"strategy": "hindsight", "reward": best.reward, **self.series(episode, best)},
        }

    def rows(self, replay: Replayed) -> Iterator[dict[str, Any]]:
        """One row per window and tenant. The ``window_`` columns are for all tenants together, so they repeat."""
        others = {key: replay[key] for key in ("reference", "hindsight") if replay[key]}
        for t, capacity in enumerate(replay["capacity"]):
            for i, tenant in enumerate(replay["tenants"]):
                row = {"window": t + 1, "tenant": tenant}
                row |= {column: replay[key][i][t] for key, column in _BY_TENANT.items()}
                row |= {"capacity": capacity, "forecast_capacity": replay["forecast_capacity"][t]}
                row |= {f"window_{part}": values[t] for part, values in replay["money"].items()}
                for name, other in others.items():
                    row |= {f"{name}_price": other["prices"][i][t], f"{name}_reserve": other["reserves"][i][t]}
                    row[f"{name}_window_reward"] = other["money"]["reward"][t]
                yield row | {"breach": replay["breaches"][i][t]}

    def print(self, replay: Replayed) -> None:
        lost = np.subtract(replay["hindsight"]["money"]["reward"], replay["money"]["reward"])
        if replay["failure_cause"] is not None:
            say("This time it finished.")
        _print_windows(replay, lost)
        _print_money(replay)
        _print_breaches(replay)
        say("")
        costliest = [t for t in np.argsort(-lost, kind="stable")[:_COSTLIEST] if lost[t] > 0]
        if costliest:
            remark("It lost most in " + ", ".join(f"window {t + 1} ({money(lost[t])})" for t in costliest) + ".")
        remark(_projection(replay))
        for note in replay["notes"]:
            remark(f"{replay['strategy']}: {note}")
        remark(
            "Price is the mean over tenants, and Moved what the projection added to it. Hindsight is the plan behind "
            "the bound, which knows the future. Lost is its reward less this strategy's. Most missing is the largest "
            "share of a tenant's minimum that was not reserved.",
            style="dim",
        )

    def figure(self, replay: Replayed, name: str) -> "Figure":
        from satoran_env.pricing.report.plots import replay_figure

        return replay_figure(replay)


class _Planned(Strategy):
    """Plays given plans, so that the market's own rules say what each window of them earns."""

    def __init__(self, plans: list[Plan]) -> None:
        self._plans = iter(plans)

    def decide(self, view: MarketView) -> Decision:
        plan = next(self._plans)
        return Decision(plan.prices, plan.reserves)


def _print_windows(replay: Replayed, lost: np.ndarray) -> None:
    columns = {
        "Capacity": replay["capacity"],
        "Minimums": np.sum(replay["minimums"], axis=0),
        "Price": np.mean(replay["prices"], axis=0),
        "Moved": np.round(np.mean(replay["price_changes"], axis=0), 9) + 0.0,
        "Reward": replay["money"]["reward"],
        **({"Reference": replay["reference"]["money"]["reward"]} if len(players(replay)) > 2 else {}),
        "Hindsight": replay["hindsight"]["money"]["reward"],
        "Lost": lost,
    }
    windows = np.sort(np.argsort(-lost, kind="stable")[:_MOST_WINDOWS])
    say("")
    cells = ([str(t + 1), *(brief(series[t], digits=3) for series in columns.values())] for t in windows)
    print_table(["#", *columns], cells)
    if len(windows) < len(lost):
        say(f"Those are the {len(windows)} windows of {len(lost):,} in which it lost most; --csv writes them all.")


def _print_money(replay: Replayed) -> None:
    shown = players(replay)
    rows = []
    for part, sign in _MONEY_SIGNS.items():
        totals = [sum(player["money"][part]) for _, player in shown]
        lost = sign * (totals[-1] - totals[0]) + 0.0
        rows.append([part.replace("_", " ").capitalize(), *map(money, totals), money(lost)])
    say("")
    print_table(["Money", *(name for name, _ in shown), "Lost"], rows, ["Money"])


def _breach_penalties(player: Replayed) -> np.ndarray:
    """(tenants, windows) Each tenant's part of the penalty, which is the same for every unit that is missing."""
    breaches = np.array(player["breaches"])
    totals = breaches.sum(axis=0)
    return np.asarray(breaches / np.where(totals > 0, totals, 1.0) * player["money"]["breach_penalty"])


def _print_breaches(replay: Replayed) -> None:
    """By tenant, since the reserves together can cover the minimums together while one tenant's does not."""
    breaches = np.array(replay["breaches"])
    say("")
    if not breaches.any():
        say("No tenant's reserve fell under its minimum.")
        return
    penalties = _breach_penalties(replay).sum(axis=1)
    breached = [i for i in np.argsort(-breaches.sum(axis=1), kind="stable") if breaches[i].any()]
    rows = []
    for i in breached[:_MOST_TENANTS]:
        windows = np.flatnonzero(breaches[i])
        deepest = (breaches[i, windows] / np.array(replay["minimums"][i])[windows]).max()
        rows.append([replay["tenants"][i], _as_runs(windows + 1), rough_percent(deepest), money(penalties[i])])
    print_table(["Breached", "In windows", "Most missing", "Penalty"], rows, ["Breached", "In windows"])
    if len(breached) > _MOST_TENANTS:
        say(f"Those are the {_MOST_TENANTS} costliest of {len(breached)} tenants; --csv writes them all.")


def _as_runs(windows: np.ndarray) -> str:
    """Such as "3-5, 9"."""
    runs = np.split(windows, np.flatnonzero(np.diff(windows) > 1) + 1)
    shown = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs[:_MOST_RUNS])
    others = sum(map(len, runs[_MOST_RUNS:]))
    return f"{shown} and {others} more" if others else shown


def _projection(replay: Replayed) -> str:
    changes = np.array(replay["price_changes"])
    prices = np.array(replay["prices"])
    moved = np.abs(changes) > 1e-6 * prices.max()
    if not moved.any():
        return "The projection moved none of its prices."
    tenant, window = np.unravel_index(np.abs(changes).argmax(), changes.shape)
    played = prices[tenant, window]
    change = changes[tenant, window]
    return (
        f"The projection moved prices in {moved.any(axis=0).sum():,} of {changes.shape[1]:,} windows; most for "
        f"{replay['tenants'][tenant]} in window {window + 1}, from {played - change:.5g} to {played:.5g}."
    )
