"""The flags and messages that plan and backtest share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from satoran_env.cli.common import complain, load_plugins
from satoran_env.errors import InputError, describe

if TYPE_CHECKING:
    from satoran_env.market.scenario import Scenario
    from satoran_env.play.entrants import Entrant

Strategy = Annotated[str | None, Option(help="What sets the prices, with options after colons (default: hedged).")]
KeepPrices = Annotated[bool, Option("--keep-prices", help="Size reserves only, at the going prices.")]
Availability = Annotated[
    float | None, Option(help="How often the reserves are to fit the real capacity (default: the file's, or 0.95).")
]


def chosen_entrant(strategy: str | None, keep_prices: bool, plugins: list[Path] | None) -> "Entrant | None":
    """None if the going prices are kept."""
    from satoran_env.planning.schedule import USUAL_STRATEGY
    from satoran_env.play.entrants import make_entrant

    if not keep_prices:
        return make_entrant(strategy or USUAL_STRATEGY, load_plugins(plugins))
    if strategy is not None:
        raise InputError("--strategy sets prices, and --keep-prices leaves them. Drop one of the two.")
    return None


def label_of(entrant: "Entrant | None") -> str:
    return "going prices" if entrant is None else entrant.label


def warn_of_unmeasured(scenario: "Scenario") -> None:
    """Shortfalls and exceeded reserves look like findings, even where one side of them was invented."""
    from satoran_env.report.quantities import unmeasured_side

    if subject := unmeasured_side(scenario):
        complain(f"warning: {subject} was assumed at the import, so any shortfall here rests on that assumption")


@contextmanager
def blaming(entrant: "Entrant | None") -> Iterator[None]:
    """Turn a strategy's crash into a message that names it."""
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        if entrant is None:
            raise
        raise InputError(f"strategy {entrant.label}: {describe(error)}") from None
