from satoran_env import Decision, Strategy, hookimpl


class Flaky(Strategy):
    name = "flaky"

    def decide(self, view):
        if view.rng.random() < 0.4:
            raise ValueError("unlucky")
        return Decision(0.9 * view.price_ceiling, notes=("A note.",))


@hookimpl
def satoran_strategies():
    return [Flaky]
