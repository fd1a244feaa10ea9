"""Tune the sizer balancing on generated periods: python benchmarks/tune_balancing.py margins|worth EVERY PERIODS

``margins`` fits the weights of its margins by quantile regression. ``worth`` then tunes the worth of a miss by the
cross-entropy method, and checks each result on further periods. The forecasts do not depend on the sizer's own
decisions, so they are made once, and each candidate plays all the periods side by side.
"""

import itertools
import sys
from collections.abc import Iterator

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from satoran_env.core.arrays import Array
from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.sizing.cost import SHORTFALL_WEIGHT
from satoran_env.sizing.link.cost import sizes_and_fees
from satoran_env.sizing.period import SlaPeriod, SlaTerms
from satoran_env.sizing.tracks.link import GeneratedLink, GeneratedLinkPeriods
from satoran_env.sizing.view import SizingView
from satoran_env.sizing.viewer import SizingViewer
from satoran_strategies.sizers._margins import ANCHORS, MEDIAN, RISKS
from satoran_strategies.sizers._worth import TUNED, Outlook, Weights, best_amounts
from satoran_strategies.sizers.balancing import Balancing

_TENANTS = 8
_FACTORS = (0.8, 1.0, 1.2, 1.45)  # the sizes of the links, in turn
_FIRST_SPREADS = Weights(0.7, 0.2, 0.3, 0.15, 0.2, 0.2, 0.2, 0.2, 0.15, 0.1, 0.04)
_ROUNDS = 10
_CANDIDATES = 16
_BEST = 5
_SOFTNESS = 0.03  # of a sample. A near miss counts in part, so that the search sees a slope


class Periods:
    """Periods with the same number of samples in a window, stacked on a leading axis."""

    def __init__(self, periods: list[SlaPeriod]) -> None:
        by_period = [list(map(Balancing().outlook, _views(period))) for period in periods]
        self.outlooks = [_stacked(list(at_a_time)) for at_a_time in zip(*by_period, strict=True)]
        links = [period.link for period in periods if period.link]
        self.traffic = np.array([link.traffic for link in links], dtype=np.float32)
        self.rates = np.array([link.rates[0] for link in links], dtype=np.float32)
        self.floors = np.array([link.floors for link in links])
        self.fees = np.array([sizes_and_fees(period)[1] for period in periods])
        self.target = float(periods[0].targets[0])

    def costs(self, weights: Weights) -> Array:
        """(periods,) Over the sum of the fees."""
        per_window = self.traffic.shape[3]
        allowance = self.target * self.traffic.shape[2] * per_window
        misses = np.zeros(self.fees.shape)
        nearly = np.zeros(self.fees.shape)
        unserved = np.zeros(self.fees.shape)
        floors = self.floors[..., None, None]
        first = 0
        for outlook in self.outlooks:
            beyond = best_amounts(outlook, allowance - misses, (weights, weights))[..., None] - floors + 1e-12
            windows = slice(first, first + beyond.shape[2])
            first = windows.stop
            room = self.rates[:, None, windows] - floors.sum(axis=1, keepdims=True)
            excess = self.traffic[:, :, windows] - floors - beyond / beyond.sum(axis=1, keepdims=True) * room
            misses += (excess > 0).sum(axis=(2, 3))
            nearly += np.nansum(expit(excess / (_SOFTNESS * self.traffic[:, :, windows] + 1e-9)), axis=(2, 3))
            unserved += np.fmax(excess, 0).sum(axis=(2, 3)) / (self.traffic.shape[2] * per_window)
        costs = (
            self.fees * expit(4 * ((misses + nearly) / 2 - np.floor(allowance) - 0.5) / allowance**0.5)
            + SHORTFALL_WEIGHT * unserved
        )
        return np.asarray(costs.sum(axis=1) / self.fees.sum(axis=1))


def _views(period: SlaPeriod) -> Iterator[SizingView]:
    viewer = SizingViewer(period)
    viewer.reserves[:] = 1.0
    return map(viewer.at, period.decisions)


def _stacked(outlooks: list[Outlook]) -> Outlook:
    arrays = [np.array(values) for values in zip(*outlooks, strict=True)]
    return Outlook(*arrays)._replace(windows_left=outlooks[0].windows_left, windows=outlooks[0].windows)  # type: ignore[arg-type]


def _drawn(every: int, numbers: range) -> list[list[SlaPeriod]]:
    """In groups that have the same number of samples in a window."""
    groups = []
    for n, per_hour in enumerate((1, 2, 6)):
        periods = []
        for number, key in zip(numbers[n::3], episode_keys(Purpose.TRAINING, 0, numbers[n::3]).tolist(), strict=True):
            terms = SlaTerms(every, capacity=f"{_FACTORS[number % len(_FACTORS)]}x")
            periods.append(GeneratedLinkPeriods(GeneratedLink(), terms).draw(key, _TENANTS, per_hour))
        groups.append(periods)
    return groups


def _fit_margins(every: int, count: int) -> None:
    """Each tenant's traffic counts in units of its size, and each window by one of its samples, drawn at random."""
    rng = np.random.default_rng(0)
    terms, excesses = [], []
    for period in itertools.chain(*_drawn(every, range(count))):
        sizer = Balancing()
        sizes = sizes_and_fees(period)[0][:, None]
        for view, windows in zip(_views(period), period.decisions, strict=True):
            clues = sizer.clues(view)[1]
            sample = period.samples[:, windows, rng.integers(period.samples.shape[2])]
            excesses.append(((sample - clues.forecast[..., MEDIAN]) / sizes).ravel())
            terms.append([np.concatenate(clues.terms(anchor) / sizes[..., None]) for anchor in ANCHORS])
    excess = np.concatenate(excesses)
    known = np.isfinite(excess)
    for anchor, inputs in zip(ANCHORS, np.concatenate(terms, axis=1), strict=True):
        print(f"{_quantile_weights(inputs[known], excess[known], RISKS[anchor]).round(2).tolist()},", flush=True)


def _quantile_weights(inputs: Array, outputs: Array, risk: float) -> Array:
    def loss(weights: Array) -> tuple[float, Array]:
        errors = outputs - inputs @ weights
        slopes = (errors > 0) - risk
        return float(slopes @ errors) / risk / len(errors), -(slopes @ inputs) / risk / len(errors)

    start = np.eye(inputs.shape[1])[0]
    found = minimize(loss, start, jac=True, bounds=[(0, None)] * len(start))
    print(f"# the loss at {risk:.2%} falls from {loss(start)[0]:.4f} to {found.fun:.4f}")
    return np.asarray(found.x)


def _cost(groups: list[Periods], weights: Weights) -> float:
    """The mean of a square root, so that ample links count beside short ones."""
    return float(np.mean([np.sqrt(group.costs(weights) + 0.05).mean() for group in groups]))


def _tune_worth(every: int, count: int) -> None:
    tuning, checking = (
        list(map(Periods, _drawn(every, numbers))) for numbers in (range(count), range(count, count * 4 // 3))
    )
    rng = np.random.default_rng(0)
    centre = np.array(TUNED[every > 1])
    spreads = np.array(_FIRST_SPREADS)
    for _ in range(_ROUNDS):
        weights = Weights(*centre.round(2).tolist())
        print(f"{_cost(tuning, weights):.4f}, checked {_cost(checking, weights):.4f}: {list(weights)}", flush=True)
        moves = spreads * rng.standard_normal((_CANDIDATES // 2, len(centre)))
        candidates = centre + np.concatenate([moves, -moves])
        best = candidates[np.argsort([_cost(tuning, Weights(*candidate)) for candidate in candidates])[:_BEST]]
        spreads = 0.75 * spreads + 0.25 * np.sqrt(((best - centre) ** 2).mean(axis=0)) * 0.9
        centre = best.mean(axis=0)


if __name__ == "__main__":
    {"margins": _fit_margins, "worth": _tune_worth}[sys.argv[1]](int(sys.argv[2]), int(sys.argv[3]))
