"""Tenants' SLA periods, worked out in advance as far as they do not depend on an agent. Training plays them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from satoran_env.core.arrays import Array, Mask
from satoran_env.records.grid import HOUR
from satoran_env.sizing.allowance import allowance_left, usual_counts
from satoran_env.sizing.cost import Stakes
from satoran_env.sizing.observation.layout import terms_features
from satoran_env.sizing.observation.outlook import Observer, Outlook, decision_starts
from satoran_env.sizing.period import SlaPeriod


@dataclass(frozen=True, kw_only=True)
class Tape:
    """Each row is one tenant's period. Arrays are (rows, windows) unless they say otherwise."""

    outlook: Outlook  # whose features include those of the terms
    samples: Array  # (rows, windows, most)
    decides: Mask  # whether a decision starts here. Only then does an agent learn of its latest misses
    unspent: Array  # the allowance that would be left at each window's decision, had nothing been missed
    due: Array  # the misses that the target allows from that decision on
    usual: Array  # (rows,) samples in a window
    stakes: Stakes
    scales: Array  # (rows,) the cost that a reward of -1 stands for

    @classmethod
    def of(cls, period: SlaPeriod) -> "Tape":
        """Without the tenants that have no sample in the period, unless that is all of them."""
        seconds = period.clock.window_seconds or HOUR
        outlook = Observer(seconds, period.targets).outlook(period.samples, period.times, period.decisions)
        samples = period.own_samples
        windows = samples.shape[1]
        decided = decision_starts(period.decisions) - period.start
        counts = np.isfinite(samples).sum(axis=2)
        counted = (np.cumsum(counts, axis=1) - counts)[:, decided]
        usual = usual_counts(period.samples[:, : period.start], seconds)
        targets = period.targets[:, None]
        terms = terms_features(period.targets, period.credit, usual, windows, windows - decided)
        features = np.concatenate([outlook.features, terms], axis=2)
        stakes = Stakes.of(samples, period.targets, period.credit)
        tape = cls(
            outlook=Outlook(features, outlook.references, outlook.quiets, outlook.spreads),
            samples=samples,
            decides=np.broadcast_to(decided == np.arange(windows), counts.shape),
            unspent=allowance_left(targets, counted, 0.0, windows - decided, usual[:, None]),
            due=targets * usual[:, None] * (windows - decided),
            usual=usual,
            stakes=stakes,
            scales=np.where(stakes.sizes > 0, stakes.sizes, outlook.quiets[:, 0]),
        )
        return tape if stakes.samples.all() or not stakes.samples.any() else tape[stakes.samples > 0]

    @property
    def rows(self) -> int:
        return len(self.samples)

    @property
    def windows(self) -> int:
        return self.samples.shape[1]

    @property
    def weights(self) -> Array:
        """(rows,) For a mix of terms. Where a window of misses is dear, costs are noisy, and so they count for less.

        The weights go by the terms, which an agent sees, so they leave the best policy as it is.
        """
        window_of_misses = self.stakes.miss_prices / self.scales * self.stakes.samples / self.windows
        return np.asarray((1 + window_of_misses) ** -0.5)

    def __getitem__(self, rows: Any) -> "Tape":
        stakes = Stakes(**{name: values[rows] for name, values in vars(self.stakes).items()})
        return Tape(stakes=stakes, **{name: values[rows] for name, values in vars(self).items() if name != "stakes"})

    @classmethod
    def joined(cls, tapes: Sequence["Tape"]) -> "Tape":
        """Shorter periods, such as February's, are filled up with windows that have no samples and cost nothing."""
        windows = max(tape.windows for tape in tapes)
        most = max(tape.samples.shape[2] for tape in tapes)
        samples = np.full((sum(tape.rows for tape in tapes), windows, most), np.nan)
        row = 0
        for tape in tapes:
            samples[row : row + tape.rows, : tape.windows, : tape.samples.shape[2]] = tape.samples
            row += tape.rows
        places = [
            slice(None) if tape.windows == windows else np.minimum(np.arange(windows), tape.windows - 1)
            for tape in tapes
        ]
        pairs = list(zip(tapes, places, strict=True))

        def by_window(name: str) -> np.ndarray:
            return np.concatenate([getattr(tape, name)[:, place] for tape, place in pairs])

        stakes = {
            name: np.concatenate([getattr(tape.stakes, name) for tape in tapes]) for name in vars(tapes[0].stakes)
        }
        return cls(
            outlook=Outlook.joined([tape.outlook[:, place] for tape, place in pairs], axis=0),
            samples=samples,
            decides=by_window("decides"),
            unspent=by_window("unspent"),
            due=by_window("due"),
            usual=np.concatenate([tape.usual for tape in tapes]),
            stakes=Stakes(**stakes),
            scales=np.concatenate([tape.scales for tape in tapes]),
        )
