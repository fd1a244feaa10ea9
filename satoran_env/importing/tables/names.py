"""What a column's name says that it holds.

The lists of words are judgements, drawn from the exports of monitoring tools and from public traffic datasets. They
only decide what is taken without being asked for: a column that the user names is read whatever it is called.
"""

import re


def _listed(text: str) -> frozenset[str]:
    return frozenset(text.split())


_RATE = _listed("rate bitrate speed throughput tput thp goodput bandwidth bw capacity")
_AMOUNT = _listed("len length size bytes octets volume vol")
_TRAFFIC = _listed("traffic bitrate throughput goodput bandwidth download upload downlink uplink bytes octets")
_TOWARD = _listed("down download downlink downstream dl rx in inbound incoming ingress received recv")
_AWAY = _listed("up upload uplink upstream ul tx out outbound outgoing egress sent transmitted")

# These are no traffic even in bytes, or in bytes a second.
_NEVER_TRAFFIC = _listed("cpu mem memory ram swap disk heap cwnd buffer hz var variance std stddev stdev limit quota")
# These are no traffic unless the name also states a unit of data, as in users_mbps.
_OTHER_QUANTITIES = _listed(
    "ping latency rtt delay jitter loss lost snr sinr rsrp rsrq rssi rscp cqi mcs bler ber prb prbs rb rbs rnti "
    "temp temperature humidity pressure precipitation rainfall weather voltage watts battery azimuth elevation "
    "latitude longitude altitude duration dur uptime downtime coverage availability "
    "percent percentage perc pct ratio fraction util utilisation utilization "
    "count cnt packet packets pkt pkts pps ipkt opkt flows users sessions connections subscribers clients "
    "error errors errs drop drops dropped discards retr retransmits retransmissions ttl price cost revenue "
    "ns ms msec db dbm mhz ghz kmh mph kwh"
)
_SLASH_AFTER_UNIT = re.compile(r"(?i)(bytes?|bits?|bps|(?<![a-z])[kmgt]i?b) ?/")
_COMPANIONS = _listed(
    "min max minimum maximum peak lag rolling diff pred predicted prediction forecast capacity provisioned cir"
)
_PERCENTILE = re.compile(r"(?i)(?<![a-z\d])(p9[059]|9[059]th|percentile)(?![a-z\d])")
# Each of these could be part of a tenant's name, as in Holiday Inn, so they count only as the whole of one.
_CALENDAR = _listed(
    "year quarter month week day hour hr minute second weekday weekend workday holiday season dow doy "
    "dayofweek dayofyear date time timestamp epoch"
)
_FLAGS = _listed("flag flags label class anomaly outlier status state valid ok success code")
_IDENTIFIERS = _listed("id index idx no nr num number row seq sequence unnamed sport dport vlan lat lon lng")
_FILLERS = _listed("of the in is sin cos raw")
_COUNTS = _listed(
    "mean avg average max maximum min minimum peak total sum count cnt num number no nb of per "
    "active connected conn attached registered online idle scheduled served simultaneous concurrent rrc"
)

_REMARKS = _listed(
    "protocol proto pr info comment comments note notes remark remarks message description status state flag flags "
    "flg label result weather server sponsor source destination src dst addr address sa da sport dport dir uid "
    "day weekday month season holiday unit units"
)


def words(name: str) -> list[str]:
    """The words of a name in lower case, whether spaces, marks, digits or capitals set them apart.

    Examples:
        >>> words("ifHCInOctets"), words("cpu0_wait (%)")
        (['if', 'hc', 'in', 'octets'], ['cpu', 'wait'])
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name)
    return re.findall(r"[^\W\d_]+", spaced.lower())


def says_rate(name: str) -> bool:
    return not _RATE.isdisjoint(words(name))


def says_amount(name: str) -> bool:
    """Whether it names so much data a row, such as a packet's length."""
    return not _AMOUNT.isdisjoint(words(name)) and not says_rate(name)


def says_traffic(name: str) -> bool:
    return not _TRAFFIC.isdisjoint(words(name))


def direction(name: str) -> str | None:
    """Which way the traffic goes, "down" or "up", if the name says one."""
    name_words = words(name)
    if _TOWARD.isdisjoint(name_words) == _AWAY.isdisjoint(name_words):
        return None
    return "down" if _AWAY.isdisjoint(name_words) else "up"


def says_other_quantity(name: str, *, has_unit: bool) -> bool:
    """Whether it names a measurement that is not traffic. ``has_unit`` says that a unit of data is stated too."""
    name_words = words(name)
    spelt_out = " ".join(words(_SLASH_AFTER_UNIT.sub(r"\1 per ", name)))
    if not _NEVER_TRAFFIC.isdisjoint(name_words) or re.search(r"\bper (packet|pkt|flow|user|symbol)", spelt_out):
        return True
    return not has_unit and (not _OTHER_QUANTITIES.isdisjoint(name_words) or re.search("[%°]", name) is not None)


def says_companion(name: str) -> bool:
    """Whether it names what stands beside measured traffic in its unit: its peak, its forecast or the link's speed."""
    name_words = words(name)
    is_line_rate = name_words[:2] in (["link", "speed"], ["if", "speed"], ["line", "rate"], ["port", "speed"])
    if name_words[:2] == ["high", "capacity"]:  # a kind of slice
        name_words = name_words[2:]
    return is_line_rate or (
        len(name_words) > 1 and bool(_COMPANIONS.intersection(name_words) or _PERCENTILE.search(name))
    )


def extremes(names: list[str]) -> list[str]:
    """Those that are called just "min" and "max", if both are there. Alone, either could be a tenant's name."""
    found = [name for name in names if words(name) in (["min"], ["minimum"], ["max"], ["maximum"])]
    return found if len({words(name)[0][:3] for name in found}) == 2 else []


def peaks(names: list[str]) -> list[str]:
    """Those that are called just "peak" or "max", if all the others are directions, as in a graph's export."""
    found = [name for name in names if words(name) in (["peak"], ["max"], ["maximum"])]
    return found if found and all(direction(name) for name in names if name not in found) else []


def bookkeeping(name: str) -> str | None:
    """What a column is, if it describes its row and measures nothing: a calendar field, a flag or an identifier."""
    name_words = words(name)
    telling = set(name_words) - _FILLERS
    if not telling:
        return None
    if telling <= _CALENDAR:
        return "a calendar field"
    if len(name_words) > 1 and (name_words[0] in ("is", "has") or name_words[-1] in ("flag", "code", "status")):
        return "a flag"
    if re.search(r"\d$", name) and name_words != ["unnamed"]:  # tenants may be numbered, as in "class 1" or "VLAN 20"
        return None
    if telling <= _FLAGS:
        return "a flag"
    is_port = name_words[-1] == "port" and name_words[0] in ("src", "dst", "source", "destination")
    is_version = name_words[-1] == "schema" or name_words[-1].endswith("version")
    if telling <= _IDENTIFIERS | _CALENDAR or name_words[-1] in ("id", "index") or is_port or is_version:
        return "an identifier"
    return None


def says_count_of_users(name: str) -> bool:
    """Whether a column of numbers that is named for users counts them, as "Mean Connected UE" does."""
    name_words = words(name)
    return not _COUNTS.isdisjoint(name_words) and name_words[-1] != "id"


def says_remark(name: str) -> bool:
    """Whether a column of words describes its rows, as a protocol or a status does, and so names no tenant."""
    return not _REMARKS.isdisjoint(words(name))
