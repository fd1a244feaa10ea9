"""What plugins may offer to this contest, and what comes built in."""

from satoran_env.harness.plugins.kinds import Kind
from satoran_env.sizing.sizer import Sizer
from satoran_env.sizing.tracks.link import GeneratedLink
from satoran_env.sizing.tracks.traffic import GeneratedTraffic

FLAT = "flat"  # the reference, and the one control

SIZER = KIND = Kind(
    base=Sizer,
    noun="sizer",
    plural="sizers",
    title="sizer",
    how_to_enter="Enter it with --sizers, or plan with --sizer.",
    tracks=(GeneratedTraffic, GeneratedLink),
    later=("water-filling", "balancing"),
    later_tracks=("traffic", "link"),
)

# What ``satoran plugin new --sizer`` writes.
EXAMPLE_SIZER = '''\
from typing import Annotated

import numpy as np

from satoran_env import Sizer, SizingView, hookimpl


class {title}Sizer(Sizer):
    """Reserve a little more than each tenant's highest sample of the last three days."""

    name = "{name}"

    # An annotated attribute is an option: satoran tournament --sizers {name}:safety=1.2
    safety: Annotated[float, "A factor on that sample."] = 1.1

    def size(self, view: SizingView) -> np.ndarray:
        windows = max(round(3 * 86_400 / view.window_seconds), 1)
        recent = np.nan_to_num(view.samples[:, -windows:])  # a gap's samples are NaN
        return self.safety * recent.max(axis=(1, 2), initial=0.0)


@hookimpl
def satoran_sizers() -> list[type[Sizer]]:
    return [{title}Sizer]
'''
