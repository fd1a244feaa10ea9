"""What the yardstick, a contest's oracle, says about a field: where it is missing, and who earns too much."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from satoran_env.harness.standings.results import ESTIMATE, THE_BOUND, UNAVAILABLE, SettingResults, members_of
from satoran_env.harness.standings.verdicts import Difference, judge, paired_difference

# As a share of the bound. The yardstick is held to within 0.05% of what more futures and steps would earn it, and a
# lead must pass twice that.
_CLEAR_LEAD = 1e-3
_MOST_SETTINGS = 4  # named in one sentence


def above_the_yardstick(settings: list[SettingResults]) -> list[dict[str, Any]]:
    """The strategies that clearly beat it, setting by setting. The verdicts hold together with 95% confidence."""
    leads = [(setting, *lead) for setting in settings for lead in _leads(setting)]
    verdicts = judge([difference for _, _, difference in leads])
    return [
        {"strategy": name, "setting": setting.name, "difference": difference.value, "p_value": p_value}
        for (setting, name, difference), (verdict, p_value) in zip(leads, verdicts, strict=True)
        if verdict == "better"
    ]


def _leads(setting: SettingResults) -> Iterator[tuple[str, Difference]]:
    """Each strategy's reward less the yardstick's. One that breached with no excuse is flagged for that already."""
    played = [entrant for entrant in setting.entrants if entrant.yardstick == ESTIMATE and not entrant.causes]
    if not played:
        return
    ceiling = max((entrant.scores["reward"] for entrant in played), key=np.sum)
    margin = _CLEAR_LEAD * float(np.abs(setting.bound).mean())
    for name, positions in members_of(setting).items():
        members = [setting.entrants[n] for n in positions]
        if not any(member.yardstick or setting.contest.measures.breached(member, setting) for member in members):
            rewards = np.array([member.scores["reward"] for member in members])
            once = np.ones(len(ceiling))
            yield name, paired_difference(rewards, ceiling[None], once, dependent=setting.dependent, negligible=margin)


def suspicions(summary: dict[str, Any], oracle: str | None) -> Iterator[str]:
    """A sentence for each strategy that clearly beat the yardstick."""
    settings_of: dict[str, list[str]] = {}
    for lead in summary["above_yardstick"]:
        settings_of.setdefault(lead["strategy"], []).append(lead["setting"])
    for name, settings in settings_of.items():
        yield (
            f"{name} clearly beats {oracle} in {_listed(settings)}. That should take knowledge of the future, so it "
            "may have seen these episodes. Check it under a fresh seed."
        )


def absences(settings: list[dict[str, Any]], oracle: str | None) -> Iterator[str]:
    """A sentence for each reason why the yardstick was not played, from a summary's or a manifest's settings."""
    settings_of: dict[tuple[str, str], list[str]] = {}
    for setting in settings:
        if (use := setting.get("yardstick")) and use["kind"] != ESTIMATE:
            settings_of.setdefault((use["kind"], use["reason"]), []).append(setting["name"])
    for (kind, reason), names in settings_of.items():
        if kind == UNAVAILABLE:
            yield f"{oracle} is not available in {_listed(names)}: {reason}."
        if kind == THE_BOUND:
            yield f"The bound stands in for {oracle} in {_listed(names)}, where it is no upper limit: {reason}."


def _listed(settings: list[str]) -> str:
    others = len(settings) - _MOST_SETTINGS
    return ", ".join(settings[:_MOST_SETTINGS]) + (f" and {others} more" if others > 0 else "")
