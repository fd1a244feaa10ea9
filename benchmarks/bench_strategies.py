"""The time of a decision, and of the standard suite."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from timing import SATORAN, Row, once, run, shown, slower

from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.harness.plugins.registry import installed
from satoran_env.pricing.play.episode import play
from satoran_env.pricing.plugin import STRATEGY
from satoran_env.pricing.sources import make_source
from satoran_env.pricing.worlds.world import each_world


def _decisions(track: str, *strategies: str) -> np.ndarray:
    """(strategies, episodes) Seconds for a decision."""
    worlds = each_world(make_source(track, None, {}).worlds(episode_keys(Purpose.VALIDATION, 0, np.arange(31))))
    times = [
        [play(installed().find(STRATEGY, name)(), world).decision_seconds for name in strategies] for world in worlds
    ]
    return np.transpose(times[1:])


def decisions() -> Iterator[Row]:
    yield "A decision of `ppo`, 8 tenants", shown(*_decisions("volatile", "ppo")), ""
    yield "A decision of `sampling`, 8 tenants", shown(*_decisions("volatile", "sampling")), ""
    for track in ("volatile", "diverse", "shifted", "orbit", "loyalty"):
        yield slower(f"A decision of `hedged` / `optimal` on `{track}`", *_decisions(track, "hedged", "optimal"))


def suite() -> Iterator[Row]:
    plugin = Path(__file__).parents[1] / "plugins" / "discount.py"
    with tempfile.TemporaryDirectory() as folder:
        flags = ["--suite", "standard", "--plugin", plugin, "--strategies", "discount", "--out", folder]
        yield (
            "The standard suite for one quick plugin, as a whole command",
            shown(once(lambda: run([*SATORAN, "tournament", *flags]))),
            "",
        )
