"""Tune the sizer balancing on generated periods: python benchmarks/tune_balancing.py EVERY PERIODS ROUNDS

Its forecasts do not depend on its own decisions, so they are made once. Each candidate then plays all the periods side
by side. The search is the cross-entropy method, and further periods check its result.
"""

import sys

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.sizing.cost import SHORTFALL_WEIGHT
from satoran_env.sizing.link.cost import sizes_and_fees
from satoran_env.sizing.period import SlaPeriod, SlaTerms
from satoran_env.sizing.tracks.link import GeneratedLink, GeneratedLinkPeriods
from satoran_env.sizing.view import SizingViewer
from satoran_strategies.sizers._worth import TUNED, Outlook, Weights, best_amounts
from satoran_strategies.sizers.balancing import Balancing

_TENANTS = 8
_FACTORS = (0.8, 1.0, 1.2, 1.45)  # the sizes of the links, in turn
_FIRST_SPREADS = Weights(1.0, 0.3, 0.5, 0.2, 0.3, 0.2, 0.3, 0.4, 0.2, 0.15, 0.1, 0.1, 0.05)
_CANDIDATES = 20
_BEST = 6


class Periods:
    """Periods with the same number of samples in a window, stacked on a leading axis."""

    def __init__(self, periods: list[SlaPeriod]) -> None:
        by_period = [_outlooks(period) for period in periods]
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
            unserved += np.fmax(excess, 0).sum(axis=(2, 3)) / (self.traffic.shape[2] * per_window)
        costs = self.fees * (misses > allowance) + SHORTFALL_WEIGHT * unserved
        return np.asarray(costs.sum(axis=1) / self.fees.sum(axis=1))


def _outlooks(period: SlaPeriod) -> list[Outlook]:
    sizer = Balancing()
    viewer = SizingViewer(period)
    viewer.reserves[:] = 1.0
    return [sizer.outlook(viewer.at(windows)) for windows in period.decisions]


def _stacked(outlooks: list[Outlook]) -> Outlook:
    arrays = [np.array(values) for values in zip(*outlooks, strict=True)]
    return Outlook(*arrays)._replace(windows_left=outlooks[0].windows_left, windows=outlooks[0].windows)  # type: ignore[arg-type]


def _drawn(every: int, numbers: range) -> list[Periods]:
    groups = []
    for n, per_hour in enumerate((1, 4, 12)):
        periods = []
        for number, key in zip(numbers[n::3], episode_keys(Purpose.TRAINING, 0, numbers[n::3]).tolist(), strict=True):
            terms = SlaTerms(every, capacity=f"{_FACTORS[number % len(_FACTORS)]}x")
            periods.append(GeneratedLinkPeriods(GeneratedLink(), terms).draw(key, _TENANTS, per_hour))
        groups.append(Periods(periods))
    return groups


def _cost(groups: list[Periods], weights: Weights) -> float:
    """The mean of a square root, so that ample links count beside short ones."""
    return float(np.mean([np.sqrt(group.costs(weights) + 0.05).mean() for group in groups]))


def main() -> None:
    every, count, rounds = map(int, sys.argv[1:])
    tuning, checking = _drawn(every, range(count)), _drawn(every, range(count, count + count // 3))
    rng = np.random.default_rng(0)
    centre = np.array(TUNED[every > 1])
    spreads = np.array(_FIRST_SPREADS)
    for _ in range(rounds):
        weights = Weights(*centre.round(2).tolist())
        print(f"{_cost(tuning, weights):.4f}, checked {_cost(checking, weights):.4f}: {list(weights)}", flush=True)
        moves = spreads * rng.standard_normal((_CANDIDATES // 2, len(centre)))
        candidates = centre + np.concatenate([moves, -moves])
        best = candidates[np.argsort([_cost(tuning, Weights(*candidate)) for candidate in candidates])[:_BEST]]
        spreads = 0.75 * spreads + 0.25 * np.sqrt(((best - centre) ** 2).mean(axis=0)) * 0.9
        centre = best.mean(axis=0)


if __name__ == "__main__":
    main()
