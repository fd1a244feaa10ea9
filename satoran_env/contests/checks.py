"""Check an entrant of either contest, from Python."""

import os
from collections.abc import Sequence

from satoran_env.contests.choice import entrants_to_check
from satoran_env.harness.conformance import run_checks
from satoran_env.harness.plugins.registry import Registry
from satoran_env.pricing.strategy import StrategyLike
from satoran_env.sizing.sizer import SizerLike


def check_strategy(
    strategy: StrategyLike | SizerLike, *, plugins: Sequence[str | os.PathLike[str]] = (), timeout: float = 60.0
) -> None:
    """Check that a strategy or a sizer will behave in a tournament, as ``satoran plugin check`` does.

    The strategy plays a few short episodes in worker processes. It must return finite prices of the right shape, play
    the same from the same seed, carry nothing from one episode to the next, and decide within 2 s. It must fit 1, 8
    and 64 tenants, or the nearest of its ``tenant_counts``. A sizer must also size a day ahead, and cope with gaps.

    Args:
        strategy: A Strategy or Sizer class or instance, or a name with options, such as ``"optimal:gap=1e-3"``.
        plugins: Plugin files to load, for a strategy that is given by name.
        timeout: Seconds that the strategy has for one episode.

    Raises:
        AssertionError: Some checks failed. The message lists each, with how to fix it.
        InputError: There is no such strategy, or an option is wrong.

    Examples:
        >>> check_strategy("random")
    """
    __tracebackhide__ = True
    for contest, entrant in entrants_to_check(strategy, Registry(plugins)):
        faults = [f"{check.name}: {check.fault}" for check in run_checks(contest, entrant, timeout) if check.fault]
        if faults:
            raise AssertionError("\n".join([f"{entrant.label} fails {len(faults)} checks", *faults]))
