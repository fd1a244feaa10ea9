"""One strategy through one episode, and what is measured of it."""
