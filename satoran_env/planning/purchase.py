"""What a planner asks of the link to buy, and what the record's past says of each way to use it."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from satoran_env.core.errors import InputError, counted
from satoran_env.core.progress import progress_bar
from satoran_env.core.text import parse_share
from satoran_env.harness.entrants import Entrant, make_entrant
from satoran_env.harness.plugins.registry import Registry, installed
from satoran_env.harness.stand_ins import with_stand_in
from satoran_env.market.scenario import Scenario
from satoran_env.planning.margins import PastRatios
from satoran_env.planning.sizers import USUAL_DIVIDER
from satoran_env.planning.trials import LEAST_KEEP, Prospect, Trial, Trials
from satoran_env.records.durations import Length
from satoran_env.records.grid import HOUR
from satoran_env.sizing.period import SlaTerms
from satoran_env.sizing.plugin import SIZER
from satoran_env.sizing.sizer import SizerLike
from satoran_env.sizing.sources import sla_terms

_OUT_OF_LINE = 1.5  # a margin over that of all periods but one; a judgement


@dataclass(frozen=True)
class Purchase:
    """A sizer takes part only where there is a share of SLAs to keep."""

    keep: float | None
    terms: SlaTerms
    sizer: Entrant | None

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        keep: float | str | None,
        sla_period: str | None,
        sizer: SizerLike | None,
        every: Length | None,
        registry: Registry | None = None,
    ) -> "Purchase":
        """From what a user gave."""
        hourly = max(round(HOUR / (scenario.window_seconds or HOUR)), 1)
        terms = sla_terms(scenario.window_seconds, hourly if every is None else every, sla_period)
        if keep is None:
            if given := [flag for flag, value in {"--sizer": sizer, "--every": every}.items() if value is not None]:
                raise InputError(f"{given[0]} has a part only with --keep, such as --keep 95%")
            return cls(None, terms, None)
        share = parse_share(keep)
        if share is None or not LEAST_KEEP <= share < 1:
            raise InputError(f"--keep: expected a share from 50% to under 100%, such as 95%; got {keep!r:.40}")
        return cls(
            share, terms, make_entrant(USUAL_DIVIDER if sizer is None else sizer, SIZER, registry or installed())
        )

    def tried(self, scenario: Scenario, growth: float, added: Sequence[Prospect]) -> "PastPurchases":
        """On the record's recent periods. ``growth`` is a factor on all traffic."""
        trials = Trials(scenario, self.terms, growth, added)
        spans = trials.recent_spans()
        ratios = {way: PastRatios([]) for way in ("separate", "divided", "pooled")}
        stand_ins: set[str] = set()
        dates = []
        with progress_bar("Past periods") as progress:
            for done, trial in enumerate(trials.of(spans), 1):
                dates.append(str(trial.period.times[trial.period.start].astype("datetime64[D]")))
                ratios["separate"].by_period.append(trial.separate_ratios())
                ratios["pooled"].by_period.append(trial.pooled_ratios())
                if self.sizer:
                    ratios["divided"].by_period.append(trial.divided_ratios(self.sizer, stand_ins))
                    progress(done, len(spans))
        if self.keep is not None:
            self._check(scenario, ratios["separate"])
            self._warn_of_one_period(ratios["separate"], dates, self.keep)
        return PastPurchases(self, ratios, " and ".join(sorted(stand_ins - {""})))

    def margin(self, way: str, scenario: Scenario, growth: float, added: Sequence[Prospect]) -> float:
        """For separate reserves or a pool alone, which is quick."""
        trials = Trials(scenario, self.terms, growth, added)
        ratios_of = {"separate": Trial.separate_ratios, "pooled": Trial.pooled_ratios}[way]
        return PastRatios([ratios_of(trial) for trial in trials.of(trials.recent_spans())]).margin(self.keep)

    def _warn_of_one_period(self, separate: PastRatios, dates: list[str], keep: float) -> None:
        if len(dates) < 2:
            return
        margin = separate.margin(keep)
        others, date = min((separate.without(n).margin(keep), date) for n, date in enumerate(dates))
        if margin > _OUT_OF_LINE * others:
            warnings.warn(
                f"the {self.terms.sla_period} from {date} alone raises the margin on separate reserves from "
                f"{others:.3g} to {margin:.3g}, and may raise the others too. If that rise of traffic will not come "
                "again, as after a launch, import only the later part of the log.",
                stacklevel=5,
            )

    def _check(self, scenario: Scenario, separate: PastRatios) -> None:
        period = self.terms.sla_period
        if not separate.by_period:
            raise InputError(
                f"scenario {scenario.name!r} is too short for --keep: it has no whole, well-measured {period} with "
                "a past before it. Give a longer log, or a shorter --sla-period."
            )
        if separate.beyond_help:
            warnings.warn(
                f"in {counted(separate.beyond_help, f'tenant-{period}')}, a tenant needed over ten times what its "
                "past showed, as after a glitch in the log, or a start after being idle. The margin does not cover "
                "that, so give a tenant that is to start a floor.",
                stacklevel=5,
            )


@dataclass(frozen=True)
class PastPurchases:
    purchase: Purchase
    ratios: dict[str, PastRatios]  # by the way to use the link
    stand_in: str  # any sizer that decided in the other's place

    def findings(self, capacities: dict[str, Callable[[float], float]]) -> dict[str, Any]:
        """Some fields of a ``CapacityNeeded``. ``capacities`` gives each way's, from a margin."""
        keep = self.purchase.keep
        separate = self.ratios["separate"]
        found: dict[str, Any] = {f"{way}_kept": ratios.kept_unseen(keep) for way, ratios in self.ratios.items()}
        found |= {
            "keep": keep,
            "sla_period": self.purchase.terms.sla_period,
            "periods": len(separate.by_period),
            "unseen_periods": len(separate.unseen_periods(keep)),
        }
        if keep is None or self.purchase.sizer is None:
            return found
        ways = [(way, capacities[way], ratios) for way, ratios in self.ratios.items()]
        return found | {
            "sizer": with_stand_in(self.purchase.sizer.label, self.stand_in),
            "divided": capacities["divided"](self.ratios["divided"].margin(keep)),
            "intervals": {way: tuple(end and size(end) for end in ratios.interval(keep)) for way, size, ratios in ways},
            "too_short": separate.is_too_short(keep),
            "sizes": {way: np.array([size(r) if r < np.inf else r for r in ratios.all]) for way, size, ratios in ways},
        }
