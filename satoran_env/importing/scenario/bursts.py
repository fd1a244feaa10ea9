"""How demand strays within a window: its spread and its tail, fitted on a record's earlier part alone."""

from dataclasses import dataclass

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError, first_few
from satoran_env.importing.options import FITTED, NORMAL
from satoran_env.importing.record.windows import Demand
from satoran_env.market.tails import TAIL_SHARE, Tail, margin_for
from satoran_env.records.misses import distinct_windows
from satoran_env.records.spikes import odd_samples
from satoran_env.records.traffic import SPREAD_POWERS, usual_level

PAPER_SPREAD = 0.0115  # the paper's standard deviation of demand, as a share of a request
_LEAST_SPREAD = 1e-6  # of the mean, since a market's spread may not be 0
# These are judgements. A tail is fitted on a tenth of the samples, and from 20 its shape is little more than a guess.
_SAMPLES_TO_FIT_UNASKED = 1_000
_SAMPLES_TO_FIT = 200
_HEAVIEST_SHAPE = 0.8  # the mean excess is infinite from 1 on


@dataclass(frozen=True)
class Bursts:
    """In the demand's own units. ``records.traffic.Traffic`` explains the spread and its power."""

    spread: Array  # (tenants,)
    spread_power: Array  # (tenants,)
    tail: Tail | None = None


def fit_bursts(demand: Demand, known: int, tail: str | None, target: float, notes: list[str]) -> Bursts:
    """Fit on the first ``known`` windows. ``target`` is the strictest violation target that the tail must serve.

    A tenant's spread is fitted if most of its windows there have several samples.
    """
    means = np.nan_to_num(demand.means)
    usual = usual_level(means, known)
    measured = np.isfinite(demand.means[:, :known]).sum(axis=1)
    odd = np.array([odd_samples(tenant_samples).any(axis=1) for tenant_samples in demand.samples[:, :known]])
    variances = np.where(odd, np.nan, demand.variances[:, :known])  # or one glitch would set the spread
    fits = (np.isfinite(variances).sum(axis=1) > measured / 2) & means[:, :known].any(axis=1)
    spread = PAPER_SPREAD * usual
    power = np.ones(len(usual))
    assumed = f"{PAPER_SPREAD:.2%} of each window's traffic, as in the paper."
    if not fits.any():
        if tail == FITTED:
            raise InputError("--tail fitted needs several samples of demand in each window; lengthen --window")
        notes.append(f"Assumed spread: {assumed}")
        return Bursts(spread, power)
    levels = means[fits, :known] / usual[fits, None]
    pairs = zip(levels, variances[fits], strict=True)
    spread[fits], power[fits] = np.transpose([_fit_spread(*pair) for pair in pairs])
    notes.append(f"Fitted spread: from each tenant's samples within a window, over the first {known:,} windows.")
    if others := [name for name, is_assumed in zip(demand.names, ~fits & (usual > 0), strict=True) if is_assumed]:
        notes.append(f"Assumed spread for {first_few(others, 8)}, with too few samples there: {assumed}")
    fitted = None
    if tail != NORMAL:
        spreads = np.where((levels > 0) & ~odd[fits], spread[fits, None] * levels ** power[fits, None], 0.0)
        residuals = _residuals(demand.samples[fits, :known], means[fits, :known], spreads)
        fitted = _fit_tail(residuals, tail == FITTED, target, notes)
    return Bursts(np.maximum(spread, _LEAST_SPREAD * usual), power, fitted)


def _fit_spread(levels: Array, variances: Array) -> tuple[float, float]:
    """One tenant's spread at level 1, and the power of the level that explains its variances best."""
    usable = np.isfinite(variances) & (levels > 0)
    if not variances[usable].any():
        return 0.0, 1.0
    candidates = []
    for power in SPREAD_POWERS:
        growth = levels[usable] ** power
        spread = float(np.sqrt(np.mean(variances[usable] / growth**2)))
        misfit = np.log(spread * growth).mean()  # the normal curve's negative log-likelihood, but for a constant
        candidates.append((misfit, power, spread))
    _, power, spread = min(candidates)
    return spread, power


def _residuals(samples: Array, means: Array, spreads: Array) -> Array:
    """Every sample's deviation in units of its spread. A lone sample is its window's mean, and so has none."""
    varies = (np.isfinite(samples).sum(axis=2) > 1) & (spreads > 0)
    deviations = np.where(varies[..., None], samples - means[..., None], np.nan)
    distinct = distinct_windows(deviations)
    residuals = deviations[:, distinct] / np.where(varies, spreads, 1.0)[:, distinct, None]
    return np.asarray(residuals[np.isfinite(residuals)])


def _fit_tail(residuals: Array, asked: bool, target: float, notes: list[str]) -> Tail | None:
    """Peaks over a threshold, by maximum likelihood, pooled over tenants. It is never lighter than an exponential."""
    from scipy.stats import genpareto  # slow to import

    threshold = max(float(np.quantile(residuals, 1 - TAIL_SHARE)), 0.0) if len(residuals) else 0.0
    excesses = residuals[residuals > threshold + 1e-9] - threshold
    needed = _SAMPLES_TO_FIT if asked else _SAMPLES_TO_FIT_UNASKED
    if len(residuals) < needed or len(excesses) < TAIL_SHARE * needed / 2:
        lack = f"fitting a tail needs {needed:,} samples that vary, and the earlier part has {len(residuals):,}"
        if asked:
            raise InputError(f"--tail fitted: {lack}")
        notes.append(f"Assumed a normal tail of demand, which real bursts often exceed: {lack}.")
        return None
    shape, _, scale = genpareto.fit(excesses, 0.1, floc=0, scale=excesses.mean())
    if not 0 <= shape <= _HEAVIEST_SHAPE:
        shape = float(np.clip(shape, 0, _HEAVIEST_SHAPE))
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
