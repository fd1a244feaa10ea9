"""What the environments for prices share: their spaces, and the choice of shortfall."""

import numpy as np
from gymnasium import spaces

from satoran_env.core.errors import InputError
from satoran_env.pricing.observation.features import LAYOUTS, LIMIT


def make_spaces(tenants: int, version: int) -> tuple[spaces.Box, spaces.Box]:
    """The observation space and the action space."""
    return (
        spaces.Box(-LIMIT, LIMIT, (LAYOUTS[version].size(tenants),), np.float32),
        spaces.Box(-1.0, 1.0, (tenants,), np.float32),
    )


def is_sampled(shortfall: str) -> bool:
    if shortfall not in ("sampled", "expected"):
        raise InputError(f"shortfall: expected 'sampled' or 'expected', got {shortfall!r}")
    return shortfall == "sampled"
