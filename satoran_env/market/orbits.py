"""A low-orbit constellation seen from the ground: its geometry, its link budget and the rain between."""

import math
from dataclasses import dataclass

import numpy as np

from satoran_env.core.arrays import Array

EARTH_KM = 6378.137
_GRAVITY = 398_600.4418  # km^3/s^2
_SPIN = 7.292115e-5  # radians a second
_BOLTZMANN_DB = -228.6  # dBW/K/Hz


@dataclass(frozen=True, kw_only=True)
class LinkBudget:
    """From a satellite's range to a data rate. The manual gives the defaults' sources."""

    frequency_ghz: float = 20.0
    bandwidth_mhz: float = 400.0
    eirp_dbw_per_mhz: float = 4.0
    g_over_t_db: float = 15.9
    losses_db: float = 1.0
    efficiency: float = 0.6

    def path_loss_db(self, range_km: Array) -> Array:
        return np.asarray(92.45 + 20 * np.log10(self.frequency_ghz * range_km))

    def carrier_to_noise_db(self, range_km: Array) -> Array:
        received = self.eirp_dbw_per_mhz - 60 + self.g_over_t_db - _BOLTZMANN_DB
        return received - self.path_loss_db(range_km) - self.losses_db

    def rate(self, range_km: Array) -> Array:
        """Mbit/s: a share of Shannon's limit."""
        ratio = 10 ** (self.carrier_to_noise_db(range_km) / 10)
        return np.asarray(self.efficiency * self.bandwidth_mhz * np.log2(1 + ratio))

    def attenuated(self, rate: Array, loss_db: Array) -> Array:
        """What is left of a clear-sky rate."""
        width = self.efficiency * self.bandwidth_mhz
        return np.asarray(width * np.log2(1 + (np.exp2(rate / width) - 1) * 10 ** (-loss_db / 10)))


@dataclass(frozen=True, kw_only=True)
class Constellation:
    """A Walker delta pattern of circular orbits around a spherical Earth."""

    altitude_km: float = 600.0
    inclination: float = math.radians(53)
    planes: int = 10
    per_plane: int = 18
    least_elevation: float = math.radians(10)

    @property
    def radius(self) -> float:
        return EARTH_KM + self.altitude_km

    @property
    def motion(self) -> float:
        """Radians a second along the orbit."""
        return math.sqrt(_GRAVITY / self.radius**3)

    @property
    def nodes(self) -> Array:
        """(planes,) Where each plane crosses the equator northward."""
        return 2 * np.pi * np.arange(self.planes) / self.planes

    @property
    def stagger(self) -> Array:
        """(planes,) How far each plane's first satellite is past its node at time 0."""
        return self.nodes / self.per_plane

    def slant_range(self, elevation: float) -> float:
        rise = EARTH_KM * math.sin(elevation)
        return math.sqrt(rise**2 + self.radius**2 - EARTH_KM**2) - rise

    def nearest_range(self, latitude: Array, longitude: Array, seconds: Array) -> Array:
        """Kilometres to the nearest satellite in view, or infinity. ``longitude`` is among the stars, at time 0.

        Within a plane, the nearest satellite is the one closest to the site's own projection onto it. So the work grows
        with the planes, and not with the satellites. Single precision is good to a kilometre, and several times
        quicker.
        """
        turned = np.mod(longitude + _SPIN * seconds, 2 * np.pi).astype(np.float32)
        spacing = 2 * np.pi / self.per_plane
        travelled = np.mod(self.motion * seconds, spacing).astype(np.float32)
        level = np.cos(latitude).astype(np.float32)
        height = np.sin(latitude).astype(np.float32)
        nearest = np.zeros(turned.shape, dtype=np.float32)  # the cosine of the angle at the Earth's centre
        for node, stagger in zip(self.nodes.tolist(), self.stagger.tolist(), strict=True):
            toward_node = level * np.cos(turned - node)
            across = level * np.sin(turned - node)
            toward_top = across * math.cos(self.inclination) + height * math.sin(self.inclination)
            ahead = np.arctan2(toward_top, toward_node) - travelled - stagger
            ahead -= spacing * np.rint(ahead / spacing)
            nearest = np.maximum(nearest, np.sqrt(toward_node**2 + toward_top**2) * np.cos(ahead))
        ranges = np.sqrt(self.radius**2 + EARTH_KM**2 - 2 * self.radius * EARTH_KM * nearest.astype(np.float64))
        return np.where(ranges <= self.slant_range(self.least_elevation), ranges, np.inf)


@dataclass(frozen=True, kw_only=True)
class Rain:
    """ITU-R P.1853's model of attenuation. The defaults fit ITU-R P.618 for Hong Kong, at 20 GHz and 40 degrees."""

    log_mean: float = -2.47
    log_deviation: float = 1.68
    offset_db: float = 1.25
    decay: float = 2e-4  # per second

    def attenuation_db(self, noise: Array, step_seconds: float) -> Array:
        """From independent standard normal numbers, one for each step along the last axis."""
        memory = math.exp(-self.decay * step_seconds)
        weather = noise.copy()
        for t in range(1, noise.shape[-1]):
            weather[..., t] = memory * weather[..., t - 1] + math.sqrt(1 - memory**2) * noise[..., t]
        return np.maximum(np.exp(self.log_mean + self.log_deviation * weather) - self.offset_db, 0.0)
