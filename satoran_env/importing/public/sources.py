"""The public files: where each comes from, on what terms, and how it reaches this machine."""

import logging
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import pooch

from satoran_env.core.errors import InputError
from satoran_env.core.progress import progress_bar

HOST = "https://raw.githubusercontent.com"
_PATIENCE = 30  # seconds of silence from the host


class Source(NamedTuple):
    repository: str
    commit: str
    path: str
    sha256: str
    terms: str

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def address(self) -> str:
        return f"{HOST}/{self.repository}/{self.commit}/{quote(self.path)}"


ESNET = Source(
    "esnet/hylia_networkprediction",
    "073df151eabe614d09a0db35c5909a6224eca892",
    "notebooks/networkdatasets/trans_atl_links.csv",
    "b0400098fd0e081368e6881fdc73b4c1c8dfc0d3c8f27fff5f55ba573b59aa3c",
    "It is by ESnet and Lawrence Berkeley National Laboratory, in a repository under the BSD 3-Clause licence.",
)
ABILENE_FIRST = Source(
    "jrayzhang6/CFR-RL",
    "0ab3288a8571c8e196caa376496451621358f01a",
    "data/AbileneTM",
    "82d537e0e4081ef39675a2c0cb997881fcdf5537de369dd3403c87f65b977737",
    "It is by Yin Zhang and Internet2, and was published again under the MIT licence.",
)
ABILENE_SECOND = ABILENE_FIRST._replace(
    path="data/AbileneTM2", sha256="8606656d56e842683195eaa1a24b76c9ee337e0ed934ffa0512c26ecc28ed5d0"
)
LTE = Source(
    "mrylprz/LTE-traffic-forecasting",
    "2cb45a5c5e4ede875639b4115946cf75d68907e8",
    "Data/Raw Data - MultiCellHourly.csv",
    "e7f85039ba9bd37f389f72631cd90df305ee828d5af0f7f56870e456a01d77c9",
    "It comes from Kaggle's naebolo/predict-traffic-of-lte-network. No licence is stated, so do not pass it on.",
)
OMAN = Source(
    "leenkayyal/Starlink-Performance-Dashboard",
    "4d145b0db03ca4d521b1edcbef997210b113553d",
    "Raw/starlink_data.csv",
    "265b79f5b1bbfe15e8262f29f82566a757b03181feeeb4c3023024505649646d",
    "It is by Leen Kayal, under the MIT licence.",
)
SOURCES = (ESNET, ABILENE_FIRST, ABILENE_SECOND, LTE, OMAN)


def data_folder() -> Path:
    return Path(os.environ.get("SATORAN_DATA") or pooch.os_cache("satoran") / "records").expanduser()


def fetch(source: Source) -> Path:
    """Its file, which is downloaded only if it is absent. A file that differs is never replaced."""
    file = data_folder() / source.name
    if not file.exists():
        _download(source, file)
    try:
        is_intact = pooch.file_hash(str(file)) == source.sha256
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from error
    if not is_intact:
        raise InputError(
            f"{file} is not the published file, whose SHA-256 is {source.sha256}. Move it away, or put there an "
            f"unchanged copy of {source.address}"
        )
    return file


def _download(source: Source, file: Path) -> None:
    print(f"Fetching {source.name} from {source.repository}. {source.terms}", file=sys.stderr)
    pooch.get_logger().setLevel(logging.WARNING)
    with progress_bar(source.name) as update:
        downloader = pooch.HTTPDownloader(progressbar=_Bar(update), timeout=_PATIENCE)
        try:
            pooch.retrieve(source.address, source.sha256, file.name, file.parent, downloader=downloader)
        except (OSError, ValueError) as error:
            raise InputError(_what_to_put_where(source, file.parent, _cause(error))) from error


def _cause(error: Exception) -> str:
    if not isinstance(error, OSError):
        return "what came is not the published file, since its SHA-256 differs"
    if (response := getattr(error, "response", None)) is not None:
        return f"the host answered {response.status_code}"
    return f"{error.filename}: {error.strerror}" if error.filename else "the host could not be reached"


def _what_to_put_where(failed: Source, folder: Path, cause: str) -> str:
    absent = dict.fromkeys([failed, *(source for source in SOURCES if not (folder / source.name).exists())])
    return "\n".join(
        [
            f"{failed.name} could not be fetched: {cause}. Put these files in {folder}, or set SATORAN_DATA to a "
            "folder that has them:",
            *(f"  {source.name}, from {source.address}" for source in absent),
        ]
    )


class _Bar:
    """Our progress bar, in the form that pooch calls."""

    def __init__(self, update: Callable[[int, int | None], None]) -> None:
        self._show = update
        self._done = 0
        self.total = 0

    def update(self, size: int) -> None:
        self._done += size
        self._show(self._done, max(self.total, self._done))  # the total is of the compressed bytes

    def reset(self) -> None:
        self._done = 0

    def close(self) -> None:
        pass
