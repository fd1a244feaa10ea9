"""The class of options behind `import_scenario`."""

from dataclasses import asdict

from satoran_env.importing.api import import_scenario
from satoran_env.importing.options import ImportOptions
from satoran_env.records.record import Replay


def test_the_options_have_the_keywords_and_defaults_of_import_scenario():
    assert asdict(ImportOptions()) == import_scenario.__kwdefaults__ | {"demand": (), "capacity": ()}
    assert ImportOptions.train_share == Replay.train_share
