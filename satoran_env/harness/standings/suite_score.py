"""A suite's score: the mean over its settings of the headroom closed, with each setting's value held within limits."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.harness.stand_ins import stand_ins_in
from satoran_env.harness.standings.results import SettingResults, control_of, members_of, yardsticks_of
from satoran_env.harness.standings.statistics import block_sums, resamples
from satoran_env.harness.standings.verdicts import Difference, Doubt, judge_rows, seed_doubts

LIMIT = 1.0  # where there is little headroom, one poor setting could otherwise outweigh all the rest
_LEAST_HEADROOM = 2e-4  # as a share of the bound: the bound itself is only proved to 1e-4
_NEGLIGIBLE = 1e-6
# A value that is truly at its limit can only err inwards, which biases the mean. On average a bootstrap sees 41% of
# that bias, and less where the episodes are skewed.
_BIAS_WEIGHT = 4.0


def has_headroom(bound: Array, control: Array) -> bool:
    """Whether the bound is far enough above the control's rewards to serve as a scale."""
    return bool(bound.sum() - control.sum() > _LEAST_HEADROOM * abs(bound.sum()))


def is_scored(setting: SettingResults) -> bool:
    return has_headroom(setting.bound, _control_rewards(setting))


@dataclass(frozen=True)
class _Closed:
    """One row's limited headroom closed."""

    values: Array  # (settings, members)
    resampled: Array  # (settings, resamples): the members' mean. Every row has the same resamples, so they pair.

    @property
    def seeds(self) -> list[Doubt]:
        return seed_doubts(self.values.mean(axis=0))


def suite_rows(settings: list[SettingResults], reference: str) -> list[dict[str, Any]]:
    """Each strategy's score and verdict, best first, and then any yardstick's.

    A setting whose headroom is not defined is left out of the scores.
    """
    members = members_of(*settings)
    yardsticks = yardsticks_of(*settings)
    scored = list(filter(is_scored, settings))
    if not scored:
        return []
    closed = {name: _closed(scored, positions) for name, positions in members.items()}
    base = closed[reference]
    leads = {
        name: _stratified(
            part.values.mean(1) - base.values.mean(1), part.resampled - base.resampled, scored, part, base
        )
        for name, part in closed.items()
        if name != reference
    }
    verdicts = judge_rows(leads, yardsticks)
    groups = np.array([setting.group for setting in scored])
    measures = settings[0].contest.measures
    rows = []
    for name, part in closed.items():
        score = _stratified(part.values.mean(axis=1), part.resampled, scored, part)
        entries = [(setting.entrants[n], setting) for setting in settings for n in members[name]]
        interval = score.interval()
        verdict, p_value = verdicts.get(name, ("reference", None))
        rows.append(
            {
                "strategy": name,
                "score": score.value,
                "score_interval": interval and np.clip(interval, -LIMIT, LIMIT).tolist(),
                "difference_from_reference": leads[name].value if name in leads else 0.0,
                "difference_from_reference_interval": leads[name].interval() if name in leads else [0.0, 0.0],
                "verdict": verdict,
                "p_value": p_value,
                measures.share: measures.mean_share(entries),
                **measures.of_suite_row(entries),
                "stand_in": stand_ins_in(note for entrant, _ in entries for note in entrant.notes),
                "failures": sum(len(entrant.causes) for entrant, _ in entries),
                "yardstick": yardsticks.get(name, ""),
                "tracks": {
                    group: float(part.values[groups == group].mean()) for group in dict.fromkeys(groups.tolist())
                },
            }
        )
    return sorted(rows, key=lambda row: (bool(row["yardstick"]), -row["score"], row["strategy"]))


def _control_rewards(setting: SettingResults) -> Array:
    return control_of(setting).scores["reward"]


def _blocks(series: Array, setting: SettingResults) -> Array:
    return block_sums(series, setting.dependent, among_others=True)


def _closed(settings: list[SettingResults], positions: list[int]) -> _Closed:
    values = []
    resampled = []
    for setting in settings:
        entrants = [setting.entrants[position] for position in positions]
        floor = _control_rewards(setting)
        gains = _blocks(np.array([entrant.scores["reward"] - floor for entrant in entrants]), setting)
        headroom = _blocks(setting.bound - floor, setting)
        # Breaching where a compliant plan existed can earn more than the bound, so it closes no headroom.
        most = np.array([0.0 if setting.contest.measures.breached(entrant, setting) else LIMIT for entrant in entrants])
        counts = resamples(len(headroom))
        room = np.maximum(counts @ headroom, 1e-9 * headroom.sum())
        values.append(np.clip(gains.sum(axis=1) / headroom.sum(), -LIMIT, most))
        resampled.append(np.clip(counts @ gains.T / room[:, None], -LIMIT, most).mean(axis=1))
    return _Closed(np.array(values), np.array(resampled))


def _stratified(values: Array, resampled: Array, settings: list[SettingResults], *rows: _Closed) -> Difference:
    """The mean over settings, with its error from each one's resamples and from the seeds of the rows behind it.

    Generated settings draw their episodes independently, so their variances and third moments add. Records of one
    length may share their traffic. They have the same resamples, so their errors are added first.
    """
    keys = [-len(setting.bound) if setting.dependent else n for n, setting in enumerate(settings)]
    blocks = {key: len(_blocks(each.bound, each)) for key, each in zip(keys, settings, strict=True)}
    samples = np.array(list(blocks.values()))
    if samples.min() < 2:
        return Difference(float(values.mean()), [])
    together = np.equal.outer(list(blocks), keys)
    errors = together @ (resampled - resampled.mean(axis=1, keepdims=True)) / len(values)
    variances = (errors**2).mean(axis=1) * samples / (samples - 1)
    bias = _BIAS_WEIGHT * abs(float(resampled.mean() - values.mean()))
    episodes = Doubt(0.0, 1)
    if (variance := float(variances.sum())) > _NEGLIGIBLE**4:
        degrees = variance**2 / float((variances**2 / (samples - 1)).sum())  # Satterthwaite's
        episodes = Doubt(math.sqrt(variance), degrees, float((errors**3).mean(axis=1).sum()) / variance**1.5)
    seeds = [doubt for row in rows for doubt in row.seeds]
    return Difference(float(values.mean()), [episodes, *seeds], _NEGLIGIBLE, bias)
