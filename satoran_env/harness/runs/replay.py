"""Play one stored episode again in this process, beside the reference and the best plan in hindsight."""

import random
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from satoran_env.core.errors import describe
from satoran_env.harness.entrants import Entrant
from satoran_env.harness.rules import seed_globally
from satoran_env.harness.runs.lookup import StoredEpisode
from satoran_env.harness.standings.results import THE_BOUND

_SAME_REWARD = 1e-9


def replay(stored: StoredEpisode) -> Any:
    with _generators_kept():
        return _play(stored, stored.entrant)


def stored_facts(stored: StoredEpisode) -> dict[str, Any]:
    return {
        "strategy": stored.entrant.label,
        "setting": stored.setting,
        "episode": stored.number,
        "reward": stored.reward,
        "bound": stored.bound,
        "failure_cause": stored.cause,
        "changes": list(stored.changes),
        "yardstick": stored.yardstick,
    }


def describe_replay(stored: StoredEpisode, outcome: Any) -> dict[str, Any]:
    """``outcome`` is what ``replay`` gave."""
    document = stored_facts(stored)
    contest = stored.contest
    reward = _reward(stored, outcome)
    comparable = stored.cause is None and stored.yardstick != THE_BOUND
    if comparable and not np.isclose(reward, stored.reward, rtol=_SAME_REWARD, atol=0):
        document["changes"].append(
            f"this replay earned {reward:,.10g}, and the tournament stored {stored.reward:,.10g}"
        )
        warnings.warn(document["changes"][-1], stacklevel=3)
    document |= {"replayed_reward": reward, "notes": list(contest.rules.notes(outcome))}
    return document | contest.replays.document(stored.episode, outcome, _reference(stored, outcome))


def _play(stored: StoredEpisode, entrant: Entrant) -> Any:
    seed_globally(stored.episode.key)
    return stored.contest.rules.play(entrant, stored.source, stored.episode)


def _reward(stored: StoredEpisode, outcome: Any) -> float:
    return stored.contest.rules.score(outcome, stored.episode)["reward"]


def _reference(stored: StoredEpisode, replayed: Any) -> dict[str, Any] | None:
    """The episode is still worth seeing if the reference cannot play it."""
    if stored.reference is None:
        return None
    try:
        with _generators_kept():
            same = stored.reference.label == stored.entrant.label
            outcome = replayed if same else _play(stored, stored.reference)
            facts = {"strategy": stored.reference.label, "reward": _reward(stored, outcome)}
            return facts | stored.contest.replays.series(stored.episode, outcome)
    except Exception as error:
        warnings.warn(f"the reference, {stored.reference.label}, failed: {describe(error)}", stacklevel=4)
        return None


@contextmanager
def _generators_kept() -> Iterator[None]:
    """An episode seeds the global generators, which here belong to the user's own program."""
    python = random.getstate()
    numpy = np.random.get_state()  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)  # noqa: NPY002
