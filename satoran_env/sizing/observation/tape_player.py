"""A tape's SLA periods, played side by side, one window at a time."""

from collections.abc import Callable

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.records.misses import MissCount
from satoran_env.sizing.observation.layout import allowance_features
from satoran_env.sizing.observation.series import Floats
from satoran_env.sizing.observation.tape import Tape


class TapePlayer:
    """Each array is (rows,).

    Attributes:
        window: The next to be sized.
        reserves: Those of the latest window.
        misses: Its samples that exceeded them.
        allowance_left: As it stood at the latest decision.
    """

    def __init__(self, tape: Tape) -> None:
        self.tape = tape
        self.window = 0
        self.reserves = np.zeros(tape.rows)
        self.misses = np.zeros(tape.rows)
        self.allowance_left = tape.unspent[:, 0]
        self._missed = np.zeros(tape.rows)
        self._charged = np.zeros(tape.rows)  # of the credit
        self._first_expected = self._expected_credit()

    @property
    def ended(self) -> bool:
        return self.window == self.tape.windows

    def observe(self) -> Floats:
        """(rows, features) At the end, those of the last window again."""
        tape = self.tape
        window = min(self.window, tape.windows - 1)
        allowance = allowance_features(self.allowance_left, tape.due[:, window], tape.usual, np)
        return np.concatenate([tape.outlook.features[:, window], allowance], axis=1, dtype=np.float32)

    def step(self, actions: Array) -> Array:
        """The rewards: minus what the window adds to each period's cost, over its scale."""
        tape = self.tape
        self.reserves = tape.outlook[:, self.window].reserves(actions)
        window = tape.samples[:, self.window, None], self.reserves[:, None]
        self.misses = MissCount(*window).misses[:, 0].astype(np.float64)
        reserved, penalty = tape.stakes.running_costs(*window)
        self._missed += self.misses
        self.window += 1
        owed = self._expected_credit() - self._first_expected * (1 - self.window / tape.windows)
        credit = owed - self._charged
        self._charged = owed
        if not self.ended:
            left = tape.unspent[:, self.window] - self._missed
            self.allowance_left = np.where(tape.decides[:, self.window], left, self.allowance_left)
        return np.asarray(-(reserved[:, 0] + penalty[:, 0] + credit) / tape.scales)

    def _expected_credit(self) -> Array:
        """If the windows that are left miss about as often as the target allows. At the end it is the credit itself.

        A reward charges the change in this, so a miss costs something at once, and not only when the SLA breaks.
        """
        tape = self.tape
        if self.ended:
            return tape.stakes.credits(self._missed)
        due = tape.due[:, 0] * (1 - self.window / tape.windows)
        doubt = np.sqrt(tape.usual * due)
        beyond = self._missed + due - tape.stakes.allowances
        return np.asarray(tape.stakes.miss_prices * doubt * np.logaddexp(0.0, beyond / doubt))


def tape_costs(tape: Tape, policy: Callable[[Floats], Floats]) -> Array:
    """(rows,) What each period costs under a policy, which gives (rows, 1) actions."""
    player = TapePlayer(tape)
    rewards = [player.step(policy(player.observe())[:, 0].astype(np.float64)) for _ in range(tape.windows)]
    return np.asarray(-np.sum(rewards, axis=0) * tape.scales)
