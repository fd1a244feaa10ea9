"""The hooks that a plugin may implement, each marked with ``@hookimpl``."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from satoran_env.market.tracks import Track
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
