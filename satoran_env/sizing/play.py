"""One sizer through one SLA period."""

import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from satoran_env.core.arrays import LARGEST, Array
from satoran_env.core.errors import InputError
from satoran_env.core.options import options_of
from satoran_env.harness.stand_ins import stand_in_note, stand_ins_in
from satoran_env.sizing.observation.outlook import Observers
from satoran_env.sizing.period import SlaPeriod
from satoran_env.sizing.seasonal import SeasonalForecaster
from satoran_env.sizing.sizer import Sizer
from satoran_env.sizing.view import SizingView
from satoran_env.sizing.viewer import Judge, SizingViewer


@dataclass(frozen=True)
class Sized:
    """What a sizer asked for."""

    reserves: Array  # (tenants, windows)
    decision_seconds: float  # the mean
    notes: tuple[str, ...] = ()  # the warnings that it gave


class SizerStep(NamedTuple):
    """One decision."""

    view: SizingView
    amounts: Array  # (tenants, ahead)
    seconds: float
    forecaster: SeasonalForecaster  # the view's own, which keeps its fits


def sizer_steps(
    sizer: Sizer, period: SlaPeriod, judge: Judge | None = None, observers: Observers | None = None
) -> Iterator[SizerStep]:
    """Ask the sizer for each decision in turn."""
    viewer = SizingViewer(period, judge, observers)
    for windows in period.decisions:
        view = viewer.at(windows)
        started = time.perf_counter()
        amounts = sizer.size(view)
        seconds = time.perf_counter() - started
        reserves = viewer.reserves[:, windows.start - period.start : windows.stop - period.start]
        reserves[:] = _checked(amounts, period, windows)
        yield SizerStep(view, reserves, seconds, viewer.forecaster)


def play_sizer(sizer: Sizer, period: SlaPeriod) -> Sized:
    """The whole period, with the sizer's warnings kept as notes."""
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("default", UserWarning)
        amounts, seconds = zip(*((step.amounts, step.seconds) for step in sizer_steps(sizer, period)), strict=True)
    notes = list(dict.fromkeys(f"warning: {warning.message}" for warning in warned))
    if (stand_in := stand_in_of(sizer)) and not stand_ins_in(notes[:1]):
        notes.insert(0, stand_in_note(sizer.name, stand_in))  # first, since only a few notes are kept
    return Sized(np.concatenate(amounts, axis=1), float(np.mean(seconds)), tuple(notes))


def stand_in_of(sizer: Sizer) -> str:
    """A sizer that is older than the attribute may have an option, or anything else, of that name."""
    is_ours = isinstance(sizer.stand_in, str) and "stand_in" not in options_of(type(sizer))
    return sizer.stand_in if is_ours else ""


def _checked(amounts: object, period: SlaPeriod, windows: slice) -> Array:
    """(tenants, ahead or 1)"""
    try:
        if np.ma.is_masked(amounts):
            amounts = np.ma.filled(np.ma.asarray(amounts, dtype=np.float64), np.nan)
        array = np.asarray(amounts).astype(np.float64, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"size() returned {amounts!r:.60}; return an amount for each tenant") from None
    shapes = [(period.tenants,), (period.tenants, windows.stop - windows.start)]
    if array.shape not in shapes:
        raise InputError(f"size() returned shape {array.shape}; make it {shapes[0]}, or {shapes[1]} for each window")
    array = array.reshape(period.tenants, -1)
    if not 0 <= array.min() <= array.max() <= LARGEST:
        tenant, window = np.argwhere(~((array >= 0) & (array <= LARGEST)))[0]
        amount = array[tenant, window]
        advice = (
            "its samples may all be NaN, as in a gap" if np.isnan(amount) else "expected a finite amount, 0 or more"
        )
        raise InputError(f"size() returned {amount:g} for tenant {period.names[tenant]!r}; {advice}")
    return array
