"""The tracks that come with satoran."""

from satoran_env.pricing.tracks.curved import Curved
from satoran_env.pricing.tracks.diverse import Diverse
from satoran_env.pricing.tracks.loyalty import Loyal
from satoran_env.pricing.tracks.orbit import Orbit
from satoran_env.pricing.tracks.paper import Paper
from satoran_env.pricing.tracks.shifted import Shifted
from satoran_env.pricing.tracks.track import Track
from satoran_env.pricing.tracks.volatile import Volatile

TRACKS: tuple[type[Track], ...] = (Paper, Volatile, Diverse, Shifted, Orbit, Loyal, Curved)
