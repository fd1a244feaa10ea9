"""The link that ``--capacity`` asks for."""

import re
from dataclasses import dataclass

from satoran_env.core.arrays import LARGEST
from satoran_env.core.errors import InputError

MEASURED = "measured"
_UNIT = "Mbit/s"
_AMOUNT = re.compile(r"(\d*\.?\d+(?:e[+-]?\d+)?) *(?:(x)|([kKMGT]?)(bit/s|bps|b/s))?")
_MEGABITS = {"": 1e-6, "k": 1e-3, "K": 1e-3, "M": 1.0, "G": 1e3, "T": 1e6}


@dataclass(frozen=True)
class LinkOffer:
    """With neither a factor nor a rate, it is the link as it was measured."""

    factor: float | None = None  # on the sum of the flat reserves
    rate: float | None = None  # of a steady link
    unit: str = ""  # of that rate, if it named one

    @classmethod
    def parse(cls, given: object) -> "LinkOffer":
        text = str(given).strip()
        if text == MEASURED:
            return cls()
        found = _AMOUNT.fullmatch(text)
        if not found or not 0 < float(found[1]) <= LARGEST:
            raise InputError(
                f"--capacity: expected {MEASURED}, a rate such as 400Mbit/s, or a factor such as 1.1x; "
                f"got {given!r:.40}"
            )
        number, is_factor, prefix, unit = found.groups()
        if is_factor:
            return cls(factor=float(number))
        return cls(rate=float(number) * _MEGABITS[prefix], unit=_UNIT) if unit else cls(rate=float(number))
