"""A pretrained forecaster as a sizer: satoran tournament --plugin plugins/chronos_sizer.py --sizers chronos

It needs `pip install chronos-forecasting`, and downloads 456 MB of weights the first time. Chronos-2 is by Ansari et
al., "Chronos-2: From Univariate to Universal Forecasting".
"""

from functools import cache
from typing import Any

import numpy as np

from satoran_env import Sizer, SizingView, hookimpl

_HIGHEST_QUANTILE = 0.99  # that the model was trained to give


@cache
def _pipeline(model: str, dtype: str) -> Any:
    from chronos import Chronos2Pipeline

    return Chronos2Pipeline.from_pretrained(model, device_map="cpu", dtype=dtype)


class Chronos(Sizer):
    """Chronos-2's quantile of each coming window's peak, at the tenant's target."""

    name = "chronos"

    model: str = "amazon/chronos-2"  # a name on Hugging Face, or a folder
    dtype: str = "float32"  # bfloat16 is about three times as fast, on a processor that has it
    context: int = 672  # past windows that it reads
    safety: float = 1.0

    def size(self, view: SizingView) -> np.ndarray:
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
