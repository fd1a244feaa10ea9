"""The suite ``records``: sizers divide a link between the tenants of public records."""

from functools import partial

from satoran_env.harness.suites import Suite, SuiteRecord
from satoran_env.market.scenario import Scenario

# Flat shares keep about half of the weekly SLAs on either link. The Oman link often falls under half of its median.
_STEADY = {"capacity": "1x"}
_FADING = {"capacity": "2.5x"}


def _scenario(name: str) -> Scenario:
    from satoran_env.importing.public.records import public_scenario  # pandas is slow to import

    return public_scenario(name)


RECORDS_SUITE = Suite(
    version=1,
    settings=[
        SuiteRecord(scenario=partial(_scenario, name), group=name, episodes=episodes, terms=terms)
        for name, episodes, terms in [
            ("ESnet", 26, _STEADY),
            ("Abilene", 7, _STEADY | {"sla_period": "day"}),
            ("LTE", 26, _STEADY),
            ("LTE on Oman", 26, _FADING),
        ]
    ],
)
