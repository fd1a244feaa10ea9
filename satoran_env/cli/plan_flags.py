"""The flags and messages that plan and backtest share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from satoran_env.cli.common import complain, load_plugins
from satoran_env.core.errors import InputError, describe

if TYPE_CHECKING:
    from satoran_env.harness.entrants import Entrant
    from satoran_env.market.scenario import Scenario
    from satoran_env.planning.sizers import Sizing

Strategy = Annotated[str | None, Option(help="What sets the prices, with options after colons (default: hedged).")]
KeepPrices = Annotated[bool, Option("--keep-prices", help="Size reserves only, at the going prices.")]
Sizer = Annotated[
    str | None, Option(help="What sizes a record's reserves, with options after colons (default: seasonal).")
]
Every = Annotated[str | None, Option(help="How long reserves hold, such as 1h (default: the contract period).")]
Pool = Annotated[bool, Option("--pool", help="Guarantee each tenant its mean, and let bursts share the rest.")]
Fill = Annotated[bool, Option("--fill", help="Divide the whole link among the tenants (default sizer: learned).")]
Availability = Annotated[
    float | None, Option(help="How often the reserves are to fit the real capacity (default: the file's, or 0.95).")
]


def chosen_players(
    scenario: "Scenario", strategy: str | None, keep_prices: bool, plugins: list[Path] | None, **sizing_flags: Any
) -> tuple["Entrant | None", "Sizing | None"]:
    """What sets the prices, or None if the going ones are kept; and what sizes a record's reserves."""
    from satoran_env.planning.schedule import price_setter
    from satoran_env.planning.sizers import chosen_sizing

    if keep_prices and strategy is not None:
        raise InputError("--strategy sets prices, and --keep-prices leaves them. Drop one of the two.")
    registry = load_plugins(plugins)
    sizing = chosen_sizing(scenario, registry=registry, **sizing_flags)
    return price_setter(strategy or None, keep_prices, sizing, registry), sizing


def label_of(entrant: "Entrant | None") -> str:
    return "going prices" if entrant is None else entrant.label


def warn_of_unmeasured(scenario: "Scenario") -> None:
    """Shortfalls and exceeded reserves look like findings, even where one side of them was invented."""
    from satoran_env.planning.report.quantities import unmeasured_side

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
