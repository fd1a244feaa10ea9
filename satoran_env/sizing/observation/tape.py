"""Tenants' SLA periods, worked out in advance as far as they do not depend on an agent. Training plays them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from satoran_env.core.arrays import Array, Mask
from satoran_env.records.grid import HOUR
from satoran_env.sizing.allowance import allowance_left, usual_counts
from satoran_env.sizing.cost import Stakes
from satoran_env.sizing.observation.layout import terms_features
from satoran_env.sizing.observation.link_outlook import LinkOutlook, LinkPast
from satoran_env.sizing.observation.outlook import Observer, Outlook, decision_starts
from satoran_env.sizing.observation.series import Floats
from satoran_env.sizing.period import SlaPeriod


class Foresight(NamedTuple):
    """What each window's decision will be shown, apart from an agent's misses. The names are those of ``Tape``."""

    outlook: Outlook
    decided: np.ndarray  # (windows,) the window of the period at which each is sized
    unspent: Array
    due: Array
    usual: Array

    @classmethod
    def of(cls, period: SlaPeriod, counts: np.ndarray) -> "Foresight":
        """``counts`` are (tenants, windows): the samples that each window adds to the allowance."""
        seconds = period.clock.window_seconds or HOUR
        outlook = Observer(seconds, period.targets).outlook(period.samples, period.times, period.decisions)
        decided = decision_starts(period.decisions) - period.start
        windows_left = len(decided) - decided
        counted = (np.cumsum(counts, axis=1) - counts)[:, decided]
        usual = usual_counts(period.samples[:, : period.start], seconds)
        targets = period.targets[:, None]
        terms = terms_features(period.targets, period.credit, usual, len(decided), windows_left)
        return cls(
            outlook=replace(outlook, features=np.concatenate([outlook.features, terms], axis=2)),
            decided=decided,
            unspent=allowance_left(targets, counted, 0.0, windows_left, usual[:, None]),
            due=targets * usual[:, None] * windows_left,
            usual=usual,
        )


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
        samples = period.own_samples
        foresight = Foresight.of(period, np.isfinite(samples).sum(axis=2))
        stakes = Stakes.of(samples, period.targets, period.credit)
        tape = cls(
            outlook=foresight.outlook,
            samples=samples,
            decides=np.broadcast_to(foresight.decided == np.arange(samples.shape[1]), samples.shape[:2]),
            unspent=foresight.unspent,
            due=foresight.due,
            usual=foresight.usual,
            stakes=stakes,
            scales=np.where(stakes.sizes > 0, stakes.sizes, foresight.outlook.quiets[:, 0]),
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


class LinkTape(NamedTuple):
    """One period on a link."""

    period: SlaPeriod
    foresight: Foresight
    outlook: LinkOutlook

    @classmethod
    def of(cls, period: SlaPeriod) -> "LinkTape":
        link = period.link
        assert link is not None
        foresight = Foresight.of(period, link.parts * link.contracted)
        past = LinkPast(
            capacity=link.capacity,
            nows=period.start + foresight.decided,
            window_seconds=period.clock.window_seconds or HOUR,
            fees=link.known_fees,
            floors=link.floors[:, None] * link.contracted[:, foresight.decided],
        )
        return cls(period, foresight, LinkOutlook.of(foresight.outlook, past))

    def decision_at(self, window: int) -> slice:
        """The windows of the period that are sized together with this one."""
        decided = self.foresight.decided
        return slice(int(decided[window]), int(np.searchsorted(decided, decided[window], side="right")))

    def observation(self, windows: slice, missed: Array) -> Floats:
        """(tenants, windows, features) For one decision's windows of the period, after so many misses."""
        known = self.foresight
        left = known.unspent[:, windows.start] - missed
        return self.outlook[windows].observation(left, known.due[:, windows.start], known.usual)

    def amounts_of(self, policy: Callable[[Floats], Floats]) -> Array:
        """(tenants, windows) What a policy, from observations to bids, asks for through the period."""
        period = self.period
        assert period.link is not None
        missed = np.zeros(period.tenants)
        amounts = []
        for windows in map(self.decision_at, np.unique(self.foresight.decided)):
            amounts.append(self.outlook[windows].amounts(policy(self.observation(windows, missed))))
            missed = missed + period.link.service(amounts[-1], windows).misses.sum(axis=1)
        return np.concatenate(amounts, axis=1)
