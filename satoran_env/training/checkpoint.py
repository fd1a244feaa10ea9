"""A training run's whole state in one safetensors file, so that it is replaced in one step and holds no pickle."""

import json
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import torch
from safetensors import numpy as safetensors

from satoran_env.errors import InputError
from satoran_env.files.model import read_tensors
from satoran_env.files.text import write_file
from satoran_env.pricers.networks import Weights
from satoran_env.training.policy import TenantPolicy

FILE = "checkpoint.safetensors"


@dataclass
class Progress:
    curve: list[tuple[int, float]] = field(default_factory=list)  # decisions trained on, and validation score
    best: Weights = field(default_factory=dict)
    best_steps: int = 0
    start: Weights = field(default_factory=dict)  # trained weights that the run began with, if any
    seconds: float = 0.0
    ao_score: float = 0.0  # on the same validation episodes

    @property
    def steps(self) -> int:
        return self.curve[-1][0]

    @property
    def best_point(self) -> tuple[int, float]:
        return next(point for point in self.curve if point[0] == self.best_steps)


def save_checkpoint(folder: Path, policy: TenantPolicy, progress: Progress) -> None:
    tensors = {f"best/{name}": values for name, values in progress.best.items()}
    tensors |= {f"start/{name}": values for name, values in progress.start.items()}
    tensors |= {f"policy/{name}": values.numpy() for name, values in policy.state_dict().items()}
    for index, moments in policy.optimizer.state_dict()["state"].items():
        tensors |= {f"adam/{index}/{name}": values.numpy() for name, values in moments.items()}
    record = json.dumps({"curve": progress.curve, "best_steps": progress.best_steps, "seconds": progress.seconds})
    write_file(folder / FILE, safetensors.save(tensors | {"progress": np.frombuffer(record.encode(), dtype=np.uint8)}))


def read_checkpoint(folder: Path) -> dict[str, np.ndarray]:
    return read_tensors(folder / FILE)


def restore(tensors: dict[str, np.ndarray], policy: TenantPolicy, folder: Path) -> Progress:
    """Format 1 also holds a critic, which comes last among its parameters, and the network under a second name."""

    def under(prefix: str) -> dict[str, np.ndarray]:
        return {name.removeprefix(prefix): values.copy() for name, values in tensors.items() if name.startswith(prefix)}

    try:
        policy.load_state_dict({name: torch.tensor(tensors[f"policy/{name}"]) for name in policy.state_dict()})
        optimiser = policy.optimizer.state_dict()
        for name, values in under("adam/").items():
            index, moment = name.split("/")
            if int(index) in optimiser["param_groups"][0]["params"]:
                optimiser["state"].setdefault(int(index), {})[moment] = torch.from_numpy(values)
        policy.optimizer.load_state_dict(optimiser)
        record = json.loads(tensors["progress"].tobytes())
        curve = [(steps, score) for steps, score in record["curve"]]
        best_steps = record.get("best_steps", max(curve, key=lambda point: point[1])[0])
        return Progress(curve, under("best/"), best_steps, under("start/"), record["seconds"])
    except (KeyError, ValueError, RuntimeError):
        raise InputError(f"{folder / FILE}: this is not a checkpoint of this run; remove it to start again") from None
