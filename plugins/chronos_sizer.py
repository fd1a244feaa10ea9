"""A pretrained forecaster as a sizer: satoran tournament --plugin plugins/chronos_sizer.py --sizers chronos

It needs `pip install chronos-forecasting`, and downloads 456 MB of weights the first time. Chronos-2 is by Ansari et
al., "Chronos-2: From Univariate to Universal Forecasting".
"""

import warnings
from functools import cache
from typing import Any

import numpy as np

from satoran_env import Sizer, SizingView, hookimpl

_MODEL = "amazon/chronos-2"
_REVISION = "915ec4364a8c2ad819c5cbfaf17fb092943969b0"  # a commit of that model, so that new weights change no result
_HIGHEST_QUANTILE = 0.99  # that the model was trained to give


@cache
def _pipeline(model: str, dtype: str) -> Any:
    from chronos import Chronos2Pipeline

    revision = _REVISION if model == _MODEL else None
    return Chronos2Pipeline.from_pretrained(model, revision=revision, device_map="cpu", dtype=dtype)


class Chronos(Sizer):
    """Chronos-2's quantile of each coming window's peak, at the tenant's target."""

    name = "chronos"

    model: str = _MODEL  # a name on Hugging Face, or a folder
    dtype: str = "float32"  # bfloat16 is about three times as fast, on a processor that has it
    context: int = 672  # past windows that it reads
    safety: float = 1.0

    def size(self, view: SizingView) -> np.ndarray:
        if (1 - view.targets > _HIGHEST_QUANTILE).any():
            warnings.warn(
                "Chronos-2 gives no quantile above 99%, so a target under 1% is sized as if it were 1%. "
                "Raise its option safety to make up for that.",
                stacklevel=2,
            )
        peaks = np.fmax.reduce(view.samples[:, -self.context :], axis=2)  # it takes NaN as not measured
        reserves = np.zeros((len(peaks), view.ahead))
        measured = np.flatnonzero(np.isfinite(peaks).any(axis=1))
        if len(measured):
            wanted = np.minimum(1 - view.targets, _HIGHEST_QUANTILE)
            levels = sorted(set(wanted.tolist()))
            pipeline = _pipeline(self.model, self.dtype)
            quantiles, _ = pipeline.predict_quantiles(peaks[measured, None], view.ahead, levels)
            for tenant, predicted in zip(measured, quantiles, strict=True):
                reserves[tenant] = predicted[0, :, levels.index(wanted[tenant])].float().numpy()
        return self.safety * np.maximum(reserves, 0.0)


@hookimpl
def satoran_sizers() -> list[type[Sizer]]:
    return [Chronos]
