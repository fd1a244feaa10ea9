"""A training run's whole state in one safetensors file, so that it is replaced in one step and holds no pickle."""

import json
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import torch

from satoran_env.core.mlp import Weights
from satoran_env.core.model_files import read_tensors, write_tensors

FILE = "checkpoint.safetensors"

Tensors = dict[str, np.ndarray]


@dataclass
class Progress:
    curve: list[tuple[int, float]] = field(default_factory=list)  # decisions trained on, and validation score
    best: Weights = field(default_factory=dict)
    best_steps: int = 0
    start: Weights = field(default_factory=dict)  # trained weights that the run began with, if any
    seconds: float = 0.0
    reference: str = ""  # what the scores stand beside
    reference_phrase: str = ""  # its name in a sentence
    reference_score: float = 0.0  # on the same validation episodes

    @property
    def steps(self) -> int:
        return self.curve[-1][0]

    @property
    def best_point(self) -> tuple[int, float]:
        return next(point for point in self.curve if point[0] == self.best_steps)


def save_checkpoint(folder: Path, learner_state: Tensors, progress: Progress) -> None:
    record = json.dumps({"curve": progress.curve, "best_steps": progress.best_steps, "seconds": progress.seconds})
    tensors = learner_state | prefixed("best/", progress.best) | prefixed("start/", progress.start)
    tensors["progress"] = np.frombuffer(record.encode(), dtype=np.uint8)
    write_tensors(folder / FILE, tensors)


def read_checkpoint(folder: Path) -> Tensors | None:
    return read_tensors(folder / FILE) if (folder / FILE).exists() else None


def progress_in(tensors: Tensors) -> Progress:
    record = json.loads(tensors["progress"].tobytes())
    curve = [(steps, score) for steps, score in record["curve"]]
    best_steps = record.get("best_steps", max(curve, key=lambda point: point[1])[0])  # format 1 did not store it
    return Progress(curve, under("best/", tensors), best_steps, under("start/", tensors), record["seconds"])


def prefixed(prefix: str, tensors: Tensors) -> Tensors:
    return {prefix + name: values for name, values in tensors.items()}


def under(prefix: str, tensors: Tensors) -> Tensors:
    """The inverse of ``prefixed``, as copies that may be written to."""
    return {name.removeprefix(prefix): values.copy() for name, values in tensors.items() if name.startswith(prefix)}


def module_state(module: torch.nn.Module) -> Tensors:
    return {name: values.numpy() for name, values in module.state_dict().items()}


def restore_module(module: torch.nn.Module, tensors: Tensors) -> None:
    """Tensors that the module lacks are left out: format 1 also holds a critic, and its network under two names."""
    module.load_state_dict({name: torch.from_numpy(tensors[name]) for name in module.state_dict()})


def optimiser_state(optimiser: torch.optim.Optimizer) -> Tensors:
    return {
        f"{index}/{name}": values.numpy()
        for index, moments in optimiser.state_dict()["state"].items()
        for name, values in moments.items()
    }


def restore_optimiser(optimiser: torch.optim.Optimizer, tensors: Tensors) -> None:
    """Moments of parameters that it lacks are left out: format 1's critic comes last among them."""
    state = optimiser.state_dict()
    for name, values in tensors.items():
        index, moment = name.split("/")
        if int(index) in state["param_groups"][0]["params"]:
            state["state"].setdefault(int(index), {})[moment] = torch.from_numpy(values)
    optimiser.load_state_dict(state)
