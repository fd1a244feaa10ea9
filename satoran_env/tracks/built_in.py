"""The tracks that come with satoran."""

from satoran_env.tracks.curved import Curved
from satoran_env.tracks.diverse import Diverse
from satoran_env.tracks.loyalty import Loyal
from satoran_env.tracks.orbit import Orbit
from satoran_env.tracks.paper import Paper
from satoran_env.tracks.shifted import Shifted
from satoran_env.tracks.track import Track
from satoran_env.tracks.volatile import Volatile

TRACKS: tuple[type[Track], ...] = (Paper, Volatile, Diverse, Shifted, Orbit, Loyal, Curved)
