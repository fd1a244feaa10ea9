from satoran_strategies.ppo import Ppo


class Learned(Ppo):
    """The network of ppo, trained mostly on gradients of the market's rules. With a model given, it plays that one."""

    name = "learned"

    _shipped = "weights"
