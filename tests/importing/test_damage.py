"""However files are damaged and mixed, the import gives a scenario or a refusal, and never a traceback."""

import gzip
import io
import json
import os
import random
import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sgp4 import exporter

from importing import INPUTS, REF, imported, measured_capacity, measured_demand
from satoran_env import InputError
from satoran_env.importing.options import ImportOptions
from satoran_env.importing.scenario.assemble import assemble
from satoran_env.importing.scenario.contracts import Contracts
from satoran_env.importing.tables.elements import read_elements
from satoran_env.importing.tables.reading import Reading
from skies import satellite

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

CASES = int(os.environ.get("SATORAN_DAMAGE_CASES", 250))  # raise it for a longer search
FILES = [path.read_bytes() for path in sorted(INPUTS.rglob("*.*"))]
TOKENS = [
    *b'0 -1 1e308 1e-320 inf nan null true [] {} " , ; # : . 0000 9999 24:00 Feb 29 sep= 1,5 Z +99:00 [SUM]'.split(),
    *(b"", b" ", b"\t", b"\n", b"\r", b"\0\0\0", b"\xff", b"9" * 400, b"1741946400", "\u0663\u00b2".encode()),
]


def damaged(data, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        lines, other = data.split(b"\n"), rng.choice(FILES)
        at, word = rng.randrange(len(data) + 1), rng.choice(list(re.finditer(rb"\w+|$", data)))
        data = rng.choice(
            [
                data[:at],
                data[at:],
                data[:at] + rng.choice(TOKENS) + data[at:],
                data[:at] + rng.randbytes(1) + data[at + 1 :],
                data[: word.start()] + rng.choice(TOKENS) + data[word.end() :],
                data.replace(word[0] or b",", rng.choice(TOKENS)),
                b"\n".join(rng.choices(lines, k=len(lines))),
                data[:at] + other[rng.randrange(len(other)) :],
                data + other,
            ]
        )
    return data


def packed(data, rng):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as members:
        members.writestr(zipfile.ZipInfo("log"), data)
    text = data.decode("latin-1")
    return rng.choice(
        [archive.getvalue(), gzip.compress(data, mtime=0), text.encode("utf-16"), data.replace(b"\n", b"\r\n")]
    )


def workbook():
    content = io.BytesIO()
    pd.read_csv(INPUTS / "cap.csv").to_excel(content, index=False)
    return content.getvalue()


def some(rng, **choices):
    return {name: rng.choice(values) for name, values in choices.items() if rng.random() < 0.25}


def as_capacity(paths, reading, rng):
    options = some(rng, window=[1, 0.5, 600], column=["1", "2", "download"], unit=["bytes", "bit/s"])
    rare = some(rng, time_column=[None, "1", "3"], time_unit=[None, "ms"], step=[None, 2])
    found = measured_capacity(paths, reading, **options, **rare)
    assert np.isfinite(found.budget).all() and (found.budget >= 0).all() and (np.diff(found.windows) > 0).all()
    assemble(found, None, Contracts(), ImportOptions(name="s"), {})


def as_demand(paths, reading, rng):
    options = some(
        rng,
        demand_columns=[["2"], ["4"]],
        demand_unit=["bytes"],
        counters=[True, False],
        tenant_column=[None, "2", "3"],
    )
    found = measured_demand(paths, reading, rng.choice([None, None, 20, 600]), **options)
    assert not (np.isinf(found.means) | (found.means < 0)).any() and (np.diff(found.windows) > 0).all()
    assemble(None, found, Contracts(), ImportOptions(name="s"), {})


def as_orbits(paths, reading, _):
    assert read_elements(paths[0], reading)


def orbit_files():
    records = [exporter.export_omm(satellite(n), "SAT") for n in (1, 2)]
    lines = "\n".join(line for n in (1, 2) for line in exporter.export_tle(satellite(n)))
    return [text.encode() for text in (lines, json.dumps(records), pd.DataFrame(records).to_csv(index=False))]


@pytest.mark.parametrize("read", [as_capacity, as_demand, as_orbits])
def test_damaged_and_mixed_files_are_read_or_refused(read):
    originals, refused = orbit_files() if read is as_orbits else [*FILES, workbook()], 0
    for seed in range(CASES):
        rng, paths = random.Random(seed), []
        for name in "ab"[: rng.choice([1, 1, 1, 2])]:
            data = rng.choice(originals)
            for change in rng.choice([[damaged]] * 4 + [[damaged, packed], [packed, damaged], []]):
                data = change(data, rng)
            paths.append(Path(name))
            paths[-1].write_bytes(data)
        try:
            read(paths, Reading(**some(rng, timezone=["Europe/Berlin"], decimal=[".", ","], date_order=["dmy"])), rng)
        except InputError:
            refused += 1
        except Exception as error:
            error.add_note(f"seed {seed}: {[path.read_bytes()[:600] for path in paths]}")
            raise
    assert 0.1 * CASES < refused < 0.95 * CASES


@pytest.mark.parametrize("seed", range(10))
def test_a_record_reads_the_same_split_over_files_of_any_form(cli, seed):
    rng, frame = random.Random(seed), pd.read_csv(INPUTS / "cap.csv")
    cut, files = rng.randrange(1, len(frame)), {}
    for name, part in zip(rng.sample("ab", 2), (frame[:cut], frame[cut:]), strict=True):
        forms = [part.to_csv(index=False, sep=rng.choice(",;\t")), part.to_json(orient="records", lines=True)]
        files[f"logs/{name}"] = packed(rng.choice([*forms, "# " + forms[0]]).encode(), rng)
    assert list(imported(cli, "--capacity logs", files).capacity.budget) == REF
