"""A user's program, written against the public interface of release 93c3c93. It prints one JSON document."""

import json
import tempfile

import gymnasium
import numpy as np

import satoran_env as satoran


class Peak(satoran.Sizer):
    name = "peak"

    margin: float = 1.1

    def size(self, view):
        spare = np.maximum(view.allowance_left, 0) / view.windows_left
        latest = np.nan_to_num(view.samples[:, -24:]).max(axis=(1, 2))
        return np.maximum(self.margin * latest / (1 + spare), view.forecast(0.5).max(axis=1))


class Discount(satoran.Strategy):
    name = "discount"

    def decide(self, view):
        tries = [share * view.price_ceiling for share in (0.7, 0.9)]
        return satoran.Decision(max(tries, key=lambda prices: view.simulate(prices).reward))


def columns(table, *names):
    return {name: dict(zip(table.strategy, map(float, table[name]), strict=True)) for name in names}


answers = {}
with tempfile.TemporaryDirectory() as folder:
    table = satoran.run_tournament(
        sizers=[Peak(margin=1.2), "trained:model=stock"],
        track="traffic:weeks=1",
        tenants=3,
        sla_period="day",
        every="6h",
        credit=2,
        episodes=4,
        workers=1,
        out=folder,
    )
    answers["sizers"] = columns(table, "reward", "saving", "reserved", "exceeded", "kept", "cost_over_bound")
    replay = satoran.replay_episode(folder, Peak(margin=1.2), 1)
    answers["replay"] = {key: replay[key] for key in ("replayed_reward", "bound", "allowances", "costs")}

table = satoran.run_tournament([Discount], track="volatile:windows=16", tenants=2, episodes=3, workers=1)
answers["strategies"] = columns(table, "reward", "share_of_bound", "breach_rate")

model = satoran.load_sizer("stock")
env = gymnasium.make("satoran_env:SatORAN-Reserves-v0", sla_period="day", weeks=1)
observation, info = env.reset(seed=3)
answers["observation"] = observation.tolist()
rewards = []
for _ in range(24):
    observation, reward, _, _, info = env.step(model(observation))
    rewards.append(reward)
answers["environment"] = {"return": sum(rewards), "info": info, "model": model.digest, "trained_for": model.trained_for}

print(json.dumps(answers))
