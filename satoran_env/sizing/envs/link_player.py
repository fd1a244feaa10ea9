"""One SLA period on a link, played a window at a time by the contest's rules."""

import numpy as np

from satoran_env.core.arrays import Array, Mask
from satoran_env.records.slas import allowances_of, within_allowance
from satoran_env.sizing.cost import SHORTFALL_WEIGHT
from satoran_env.sizing.link.cost import LinkCosts, sample_weights, sizes_and_fees
from satoran_env.sizing.observation.link_outlook import LinkOutlook
from satoran_env.sizing.observation.series import Floats
from satoran_env.sizing.period import SlaPeriod
from satoran_env.sizing.view import SizingViewer

_LIKE_A_NORMAL = 1.702  # the slope at which the logistic curve is nearest to the normal distribution's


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
    """

    def __init__(self, period: SlaPeriod) -> None:
        assert period.link is not None
        self._period = period
        self._link = period.link
        self._viewer = SizingViewer(period)
        self._decisions = iter(period.decisions)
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
        self._penalties = 0.0
        self._charged = 0.0
        self._first_expected = self._expected_fees()
        self._open_decision()

    @property
    def ended(self) -> bool:
        return self.window == self._windows

    @property
    def allowance_left(self) -> Array:
        """As it stood at the latest decision."""
        return self._view.allowance_left

    def observe(self) -> Floats:
        """(tenants, features) At the end, those of the last window again."""
        return self._outlook.features[:, min(self.window, self._windows - 1) - self._decided_at].copy()

    def step(self, actions: Array) -> float:
        """The reward: minus what the window adds to the cost that is expected, over the scale."""
        lead = self.window - self._decided_at
        self._settle(self._outlook.amounts(actions[:, None], slice(lead, lead + 1)))
        self.window += 1
        if not self.ended and lead + 1 == self._view.ahead:
            self._open_decision()
        before, self._charged = self._charged, self._owed()
        return (before - self._charged) / self.scale

    def _open_decision(self) -> None:
        self._view = self._viewer.at(next(self._decisions))
        self._outlook = LinkOutlook.of(self._view)
        self._decided_at = self.window

    def _settle(self, amounts: Array) -> None:
        window = slice(self.window, self.window + 1)
        self._viewer.reserves[:, window] = amounts
        service = self._link.service(amounts, window)
        unserved = np.nansum(self._weights[:, window] * np.maximum(service.needs - service.given, 0.0), axis=(1, 2))
        self._missed = self._missed + service.time_of(service.misses)[:, 0]
        breaking = ~self.broken & ~within_allowance(self._missed, self._allowances)
        self.reserves = service.promised[:, 0]
        self.misses = service.misses[:, 0].astype(np.float64)
        self.parts = {"fee": self._fees * breaking, "shortfall_penalty": SHORTFALL_WEIGHT * unserved}
        self.broken = self.broken | breaking
        self.breaks = int(breaking.sum())
        self._penalties += float(self.parts["shortfall_penalty"].sum())

    def _owed(self) -> float:
        """For the windows so far. What was expected at the start is charged evenly, and the end is the contest's."""
        if self.ended:
            return float(LinkCosts.of(self._link.service(self._viewer.reserves), self._period).total.sum())
        return self._penalties + self._expected_fees() - self._first_expected * (1 - self.window / self._windows)

    def _expected_fees(self) -> float:
        """If the windows that are left miss about as often as the targets allow.

        A reward charges the change in this, so a miss costs something at once, and not only when the SLA breaks.
        """
        due = allowances_of(self._period.targets, self._link.contracted[:, self.window :].sum(axis=1))
        beyond = self._missed + due - self._allowances
        scores = np.divide(beyond, np.sqrt(due), out=np.full(len(due), -np.inf), where=due > 0)
        chances = (1 + np.tanh(_LIKE_A_NORMAL * scores / 2)) / 2
        return float(self._fees @ np.where(self.broken, 1.0, chances))
