"""The hooks that a plugin may implement, each marked with ``@hookimpl``."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pluggy

from satoran_env.tracks.track import Track

if TYPE_CHECKING:
    from satoran_env.plugin.strategy import Strategy

PROJECT = "satoran"

hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


@hookspec
def satoran_strategies() -> list[type[Strategy]]:
    """Return the Strategy subclasses that this plugin adds."""
    return []


@hookspec
def satoran_tracks() -> list[type[Track]]:
    """Return the Track subclasses that this plugin adds."""
    return []
