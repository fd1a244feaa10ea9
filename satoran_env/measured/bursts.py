"""How demand strays within a window: its spread and its tail, fitted on a record's earlier part alone."""

import math
from dataclasses import dataclass

import numpy as np

from satoran_env.errors import InputError
from satoran_env.market.backtest import distinct_windows
from satoran_env.market.model import Array
from satoran_env.market.tails import TAIL_SHARE, Tail, margin_for
from satoran_env.measured.demand import Demand

NORMAL, FITTED = "normal", "fitted"
_ENOUGH, _LEAST = 1_000, 200  # samples: to fit a tail unasked, and to fit one at all
_LEAST_WINDOWS = 10  # a shorter record is not split
_MOST_HELD_OUT = 200_000  # numbers, since they are kept in the scenario file
_HEAVIEST = 0.8


@dataclass(frozen=True)
class Bursts:
    """In the demand's own units."""

    spread: Array | None = None  # (tenants,) The standard deviation within a window
    tail: Tail | None = None
    held_out: Array | None = None  # (tenants, windows, most) Later samples less their window's mean, or NaN


def fit_bursts(demand: Demand, train_share: float, tail: str | None, target: float, notes: list[str]) -> Bursts:
    """``target`` is the strictest violation target that the tail must serve."""
    windows = len(demand.windows)
    split = max(int(windows * train_share), 1) if windows >= _LEAST_WINDOWS else windows
    if demand.variances is None or np.isfinite(demand.variances[:, :split]).mean(axis=1).min() <= 0.5:
        if tail == FITTED:
            raise InputError("--tail fitted needs several samples of demand in each window; lengthen --window")
        return Bursts()
    spread = np.sqrt(np.nanmean(demand.variances[:, :split], axis=1))
    part = "" if split == windows else f", over the first {train_share:.0%} of the record"
    notes.append(f"Fitted demand_std: from the spread of each tenant's samples within a window{part}.")
    if demand.samples is None:
        if tail == FITTED:
            raise InputError("--tail fitted needs samples of a rate, and this demand holds amounts")
        return Bursts(spread)
    deviations = demand.samples - demand.means[..., None]
    deviations[np.isfinite(deviations).sum(axis=2) < 2] = np.nan  # a lone sample is its window's mean
    varying = spread > 0
    earlier = deviations[varying][:, distinct_windows(deviations[:, :split])] / spread[varying, None, None]
    fitted = None if tail == NORMAL else _fit_tail(earlier[np.isfinite(earlier)], tail == FITTED, target, notes)
    return Bursts(spread, fitted, _held_out(deviations, split))


def _fit_tail(residuals: Array, asked: bool, target: float, notes: list[str]) -> Tail | None:
    """Peaks over a threshold, by maximum likelihood, pooled over tenants. It is never lighter than an exponential."""
    from scipy.stats import genpareto  # slow to import

    threshold = max(float(np.quantile(residuals, 1 - TAIL_SHARE)), 0.0) if len(residuals) else 0.0
    excesses, needed = residuals[residuals > threshold + 1e-9] - threshold, _LEAST if asked else _ENOUGH
    if len(residuals) < needed or len(excesses) < TAIL_SHARE * needed / 2:
        lack = f"fitting a tail needs {needed:,} samples that vary, and the earlier part has {len(residuals):,}"
        if asked:
            raise InputError(f"--tail fitted: {lack}")
        notes.append(f"Assumed a normal tail of demand, which real bursts often exceed: {lack}.")
        return None
    shape, _, scale = genpareto.fit(excesses, 0.1, floc=0, scale=excesses.mean())
    if not 0 <= shape <= _HEAVIEST:
        shape = float(np.clip(shape, 0, _HEAVIEST))
        scale = genpareto.fit(excesses, fc=shape, floc=0, scale=excesses.mean())[2]
    tail = Tail(threshold=round(threshold, 4), scale=max(round(float(scale), 4), 0.001), shape=round(float(shape), 4))
    notes.append(
        f"Fitted tails: a generalised Pareto tail over the top tenth of {len(residuals):,} samples. "
        f"A {100 * target:g}% target needs a margin of {margin_for(tail, target):.1f} deviations, where a normal "
        f"curve has {margin_for(None, target):.1f}. --tail normal assumes that."
    )
    if len(residuals) * target < 1:
        notes.append("That margin lies beyond the samples that it was fitted on, so it is an extrapolation.")
    return tail


def _held_out(deviations: Array, split: int) -> Array | None:
    every = math.ceil(max(deviations[:, split:].size / _MOST_HELD_OUT, 1))
    kept = deviations[..., ::every].copy()
    kept[:, :split] = np.nan
    return kept if np.isfinite(kept).any() else None
