"""Run `scenario import`, and give back what it read before any market was assumed around it."""

import shlex
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from conftest import ROOT
from satoran_env.importing import api
from satoran_env.importing.options import ImportOptions
from satoran_env.importing.record.windows import capacity_on, demand_on
from satoran_env.importing.series.demand_log import read_demand
from satoran_env.importing.series.link_log import read_capacity
from satoran_env.records.grid import Grid

INPUTS = ROOT / "tests" / "inputs"
REF = [100, 120, 80, 110]
MINUTES = pd.date_range("2025-03-14 10:00", periods=4, freq="min")


def rows(header, form, values=REF, times=MINUTES):
    return "\n".join(
        [header, *(form.format(t=t, v=v, n=n) for n, (t, v) in enumerate(zip(times, values, strict=True)))]
    )


def measured_capacity(paths, reading, *, window=None, **flags):
    options = ImportOptions(capacity=[paths] if isinstance(paths, Path) else paths, **flags)
    log = read_capacity(options, reading, window)
    return capacity_on(Grid(log.window), log, options.quantile, options.min_samples)


def measured_demand(paths, reading, window, **flags):
    log = read_demand(ImportOptions(demand=[paths] if isinstance(paths, Path) else paths, **flags), reading, window)
    return demand_on(Grid(log.window), log, None)


def imported(cli, arguments, files=None, status=0):
    """A word that names a file in tests/inputs stands for it, unless it is among ``files``, which are written first."""
    for name, content in (files or {}).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    known = {str(path.relative_to(INPUTS).as_posix()) for path in INPUTS.rglob("*")}
    words = [INPUTS / word if word in known and not Path(word).exists() else word for word in shlex.split(arguments)]
    found = SimpleNamespace(capacity=None, demand=None)

    def spy(part, real):
        def read(*arguments, **options):
            setattr(found, part, real(*arguments, **options))
            return getattr(found, part)

        return read

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(api, "capacity_on", spy("capacity", capacity_on))
        patch.setattr(api, "demand_on", spy("demand", demand_on))
        found.said = cli("scenario", "import", *words, "--out", "s.toml", "--force", status=status).text
    return found


def refusal(cli, arguments, files=None):
    return imported(cli, arguments, files, status=2).said


def tenants(found):
    return {name: pytest.approx(row.tolist()) for name, row in zip(found.demand.names, found.demand.means, strict=True)}
