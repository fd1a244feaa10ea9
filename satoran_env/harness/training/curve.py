"""The picture of a training run's progress."""

import numpy as np
from matplotlib.figure import Figure

from satoran_env.harness.report.figures import styled
from satoran_env.harness.training.checkpoint import Progress


@styled()
def learning_curve(progress: Progress, algorithm: str, measure: str) -> Figure:
    figure = Figure(figsize=(6.4, 3.8))
    axes = figure.subplots()
    steps, scores = np.array(progress.curve).T
    axes.plot(steps, scores, marker=".", color="#0072b2", label=algorithm)
    axes.plot(*progress.best_point, "*", color="#d55e00", markersize=12, label="the model that is saved")
    axes.axhline(progress.reference_score, color="black", linestyle="--", linewidth=1, label=progress.reference)
    axes.set(xlabel="decisions trained on", ylabel=f"validation score ({measure})")
    axes.legend()
    return figure
