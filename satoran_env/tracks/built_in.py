"""The tracks that come with satoran."""

from satoran_env.tracks.paper import Paper
from satoran_env.tracks.track import Track
from satoran_env.tracks.volatile import Volatile

TRACKS: tuple[type[Track], ...] = (Paper, Volatile)
