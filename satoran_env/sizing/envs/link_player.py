"""One SLA period on a link, played a window at a time by the contest's rules."""

import numpy as np

from satoran_env.core.arrays import Array, Mask
from satoran_env.records.slas import allowances_of, within_allowance
from satoran_env.sizing.cost import SHORTFALL_WEIGHT
from satoran_env.sizing.link.cost import LinkCosts, sample_weights, sizes_and_fees
from satoran_env.sizing.observation.series import Floats
from satoran_env.sizing.observation.tape import LinkTape

# These are judgements.
_USUAL_PACE = 0.4  # of the misses that a target allows, those that a good agent has
_FIRST_MISS = 0.7  # windows' worth that break an SLA with none to spare
_NEARBY = 0.5  # widths: the change by which the worth of capacity is measured


class LinkPlayer:
    """Each array is (tenants,).

    Attributes:
        window: The period's next to be divided.
        scale: The cost that a reward of -1 stands for, which is the average fee as the past gives it.
        reserves: What each tenant was given in the latest window.
        misses: Its samples that were missed there.
        parts: What that window added to each part of its cost.
        broken: Whether its SLA is broken.
        breaks: How many SLAs broke in that window.
        allowance_left: As it stood at the latest decision.
    """

    def __init__(self, tape: LinkTape) -> None:
        period = tape.period
        assert period.link is not None
        self._tape = tape
        self._period = period
        self._link = period.link
        self._amounts = np.zeros(tape.outlook.shares.shape)
        self._fees = sizes_and_fees(period)[1]
        self._weights = sample_weights(self._link)
        self._allowances = allowances_of(period.targets, self._link.contracted.sum(axis=1))  # in windows
        self._windows = period.stop - period.start

        nothing = np.zeros(period.tenants)
        self.window = 0
        self.scale = float(self._link.known_fees.mean()) or 1.0
        self.reserves = nothing
        self.misses = nothing
        self.parts = {"fee": nothing, "shortfall_penalty": nothing}
        self.broken: Mask = nothing > 0
        self.breaks = 0
        self._missed = nothing  # in windows
        self._missed_samples = nothing
        self._penalties = 0.0
        self._charged = 0.0
        self._first_expected = self._expected_fees(nothing, 0).sum()
        self._open_decision()

    @property
    def ended(self) -> bool:
        return self.window == self._windows

    def observe(self) -> Floats:
        """(tenants, features) At the end, those of the last window again."""
        return self._observations[:, min(self.window, self._windows - 1) - self._decision.start].copy()

    def step(self, actions: Array) -> float:
        """The reward: minus what the window adds to the cost that is expected, over the scale."""
        self._missed_before = self._missed
        now = slice(self.window, self.window + 1)
        self._amounts[:, now] = self._tape.outlook[now].amounts(actions[:, None, None])
        self._settle(now)
        self.window += 1
        if not self.ended and self.window == self._decision.stop:
            self._open_decision()
        before, self._charged = self._charged, self._owed()
        return (before - self._charged) / self.scale

    def own_rewards(self) -> Array:
        """What each tenant's share of the latest window saved it, beside the zero action's, less what it cost others.

        Capacity costs the others what a small change of the link's price would have cost them, for each unit.
        """
        now = slice(self.window - 1, self.window)
        service = self._service
        outlook = self._tape.outlook[now]
        at_zero = self._link.given(outlook.shares * outlook.capacity, now, service.link)
        nearby = np.exp(_NEARBY * outlook.bidders.widths[..., None])
        tried = np.stack([service.given, at_zero, service.given / nearby, service.given * nearby])
        lacking = np.fmax(service.needs - tried, 0.0)
        missed = self._missed_before + ((lacking > 0) | (service.link == 0)).sum(axis=(2, 3)) / service.parts[:, 0]
        penalties = SHORTFALL_WEIGHT * (self._weights[:, now] * lacking).sum(axis=(2, 3))
        played, zero, with_less, with_more = self._expected_fees(missed, self.window) + penalties
        taken, usual, less, more = np.fmax(tried, 0.0).sum(axis=(2, 3))
        saved, moved = (values.sum() - values for values in (with_less - with_more, more - less))  # of the others
        prices = np.divide(saved, moved, out=np.zeros(len(saved)), where=moved > 0)
        return np.asarray((zero - played - prices * (taken - usual)) / self.scale)

    def _open_decision(self) -> None:
        self._decision = self._tape.decision_at(self.window)
        self._observations = self._tape.observation(self._decision, self._missed_samples)
        self.allowance_left = self._tape.foresight.unspent[:, self.window] - self._missed_samples

    def _settle(self, now: slice) -> None:
        self._service = service = self._link.service(self._amounts[:, now], now)
        unserved = np.nansum(self._weights[:, now] * np.maximum(service.needs - service.given, 0.0), axis=(1, 2))
        self._missed = self._missed + service.time_of(service.misses)[:, 0]
        breaking = ~self.broken & ~within_allowance(self._missed, self._allowances)
        self.reserves = service.promised[:, 0]
        self.misses = service.misses[:, 0].astype(np.float64)
        self._missed_samples = self._missed_samples + self.misses
        self.parts = {"fee": self._fees * breaking, "shortfall_penalty": SHORTFALL_WEIGHT * unserved}
        self.broken = self.broken | breaking
        self.breaks = int(breaking.sum())
        self._penalties += float(self.parts["shortfall_penalty"].sum())

    def _owed(self) -> float:
        """For the windows so far. What was expected at the start is charged evenly, and the end is the contest's."""
        if self.ended:
            return float(LinkCosts.of(self._link.service(self._amounts), self._period).total.sum())
        expected = self._expected_fees(self._missed, self.window).sum()
        return float(self._penalties + expected - self._first_expected * (1 - self.window / self._windows))

    def _expected_fees(self, missed: Array, window: int) -> Array:
        """(..., tenants) If the windows from this one on lose a random number of windows' worth, which is geometric.

        A reward charges the change in this, so a miss costs something at once, and not only when the SLA breaks.
        """
        to_come = _USUAL_PACE * allowances_of(self._period.targets, self._link.contracted[:, window:].sum(axis=1))
        spare = np.maximum(self._allowances - missed, 0.0)
        chances = (to_come / (1 + to_come)) ** (spare + _FIRST_MISS)
        return np.asarray(self._fees * np.where(within_allowance(missed, self._allowances), chances, 1.0))
