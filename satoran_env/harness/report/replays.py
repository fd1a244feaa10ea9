"""How a replayed episode is described and shown."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from satoran_env.core.errors import InputError
from satoran_env.harness.report.terminal import remark, say
from satoran_env.harness.report.wording import money
from satoran_env.harness.standings.results import THE_BOUND

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Replayed = dict[str, Any]  # the JSON of satoran episode


class Replays:
    """A contest's part in ``satoran episode``. Left as it is, a replay has the rewards alone."""

    csv_heading = b"strategy,reward"  # how its CSV files begin, so that one may be replaced

    def series(self, episode: Any, outcome: Any) -> dict[str, Any]:
        """What one entrant did."""
        return {}

    def document(self, episode: Any, outcome: Any, reference: Replayed | None) -> dict[str, Any]:
        """The contest's own keys of the JSON, with the ``reference`` in its place among them."""
        return self.series(episode, outcome) | {"reference": reference}

    def print(self, replay: Replayed) -> None:
        say(f"This replay earned {money(replay['replayed_reward'])}.")

    def rows(self, replay: Replayed) -> Iterator[dict[str, Any]]:
        """For a CSV file."""
        yield {"strategy": replay["strategy"], "reward": replay["replayed_reward"]}

    def figure(self, replay: Replayed, name: str) -> "Figure":
        """``name`` is what the user called the entrant."""
        raise InputError("this contest has no plot of an episode")


def players(replay: Replayed) -> list[tuple[str, Replayed]]:
    """The strategy, the reference if that is another, and the best plan in hindsight."""
    reference = replay["reference"]
    beside = [reference] if reference and reference["strategy"] != replay["strategy"] else []
    return [(player["strategy"], player) for player in [replay, *beside, replay["hindsight"]]]


def print_heading(replay: Replayed) -> None:
    say(f"{replay['strategy']} in episode {replay['episode']} of {replay['setting']}", style="bold")
    failed = "" if replay["failure_cause"] is None else f" It failed there: {replay['failure_cause']}"
    remark(
        f"The tournament stored a reward of {money(replay['reward'])}, and a bound of {money(replay['bound'])}.{failed}"
    )
    if replay["yardstick"] == THE_BOUND:
        remark("This oracle is no upper limit here, so the bound stood in for it. What follows is its own play.")
    elif replay["yardstick"]:
        remark("This is an oracle, not a strategy. It estimates the most that can be earned without hindsight.")
