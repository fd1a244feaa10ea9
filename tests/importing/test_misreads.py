"""Kinds of file that have a plausible wrong reading. Each is made from known rates, and gives those or is refused."""

import io
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from dateutil import tz

from importing import imported, measured_capacity, measured_demand, refusal
from satoran_env import InputError, import_scenario
from satoran_env.importing.tables.reading import Reading

START = pd.Timestamp("2026-03-02")


def times(count, step=300):
    return pd.date_range(START, periods=count, freq=f"{step}s", name="time")


def rates(mean, count=72, seed=0):
    return (mean * np.random.default_rng(seed).uniform(0.9, 1.1, count)).round(2)


def demand(table, **flags):
    Path("d.csv").write_text(table if isinstance(table, str) else table.to_csv(), encoding="utf-8")
    return measured_demand(Path("d.csv"), Reading(), None, **flags)


def capacity(table, **flags):
    table.to_csv("c.csv")
    return measured_capacity(Path("c.csv"), Reading(), **flags)


def polled_ports(step, delay, others=1, ports=("p1", "p2"), column="port", quantity="mbps", factor=1):
    """Alder's ports carry 100, 60 and 20. Each other customer has one port, with 40."""
    rng = np.random.default_rng(0)
    series = [
        ("alder", port, n * delay, mean) for n, (port, mean) in enumerate(zip(ports, (100, 60, 20), strict=False))
    ]
    series += [(f"birch{n}", 900 + n if column == "ifIndex" else f"q{n}", 0, 40) for n in range(others)]
    rows = [
        (time + pd.Timedelta(seconds=late + (rng.integers(2) if late else 0)), customer, port, factor * mean)
        for time in times(48, step)
        for customer, port, late, mean in series
    ]
    return pd.DataFrame(rows, columns=["time", "customer", column, quantity]).set_index("time")


@pytest.mark.parametrize(
    ("table", "total"),
    [
        (polled_ports(300, 7), 160),
        (polled_ports(60, 2, ports=("p1", "p2", "p3")), 180),
        (polled_ports(300, 150), 160),
        (polled_ports(900, 20, others=0), 160),
        (polled_ports(300, 0, others=30), 160),
        (polled_ports(300, 7, others=30), 160),
        (polled_ports(300, 7, ports=(1, 2), column="ifIndex"), 160),
        (polled_ports(300, 7, column="circuit"), 160),
        (polled_ports(300, 7, quantity="bytes", factor=300e6 / 8), 160),
        (polled_ports(300, 7).iloc[::-1], 160),
    ],
)
def test_a_tenants_ports_are_asked_about_and_then_added_up(table, total):
    with pytest.raises(InputError, match="--tenant-column"):
        demand(table)
    found = demand(table, tenant_column="customer")
    assert found.means[0] == pytest.approx([total] * 48)
    assert np.allclose(found.means[1:], 40)


def test_ports_that_cannot_be_added_up_are_refused():
    table = polled_ports(60, 7, others=0)
    slower = table[(table["port"] == "p1") | (table.index.minute % 5 == 0)]
    with pytest.raises(InputError, match="different steps"):
        demand(slower, tenant_column="customer")
    with pytest.raises(InputError, match="several series"):
        capacity(table.drop(columns="customer"))


def test_a_sum_that_lacks_a_port_is_counted():
    table = polled_ports(300, 7)
    notes = demand(table.drop(table.index[[4, 10]]), tenant_column="customer").notes
    assert "a part has no value in 2 of those sums" in " ".join(notes)


def test_a_name_with_a_stray_full_stop_is_no_other_tenant():
    table = pd.DataFrame({"tenant": ["alder.", *["alder"] * 71], "mbps": rates(80)}, times(72))
    assert demand(table).means == pytest.approx(rates(80)[None])


def test_a_port_that_replaces_another_is_the_same_series():
    table = pd.DataFrame({"customer": "alder", "port": ["p1"] * 36 + ["p2"] * 36, "mbps": rates(80)}, times(72))
    assert demand(table).means[0] == pytest.approx(rates(80))


def amounts_with_a_gap(step, missing, stamped_at_end):
    """The bytes of 80 Mbit/s, where one row covers several steps. The lengths of the rows come second."""
    lengths = np.full(60, step)
    lengths[30] *= missing + 1
    edges = np.cumsum(lengths) - (0 if stamped_at_end else lengths)
    index = pd.Index(START + pd.to_timedelta(edges, unit="s"), name="time")
    return pd.DataFrame({"in_bytes": rates(80, 60) * lengths * 1e6 / 8}, index), lengths


@pytest.mark.parametrize(("step", "missing", "at_end"), [(300, 6, True), (60, 1, True), (3600, 20, False)])
def test_an_amount_that_covers_a_gap_is_asked_about_or_divided_by_its_length(step, missing, at_end):
    table, lengths = amounts_with_a_gap(step, missing, at_end)
    for read in (demand, capacity):
        with pytest.raises(InputError, match=f"Add a column 'duration'.* as in B/{step}s"):
            read(table)
    for column in [{"duration": lengths}, {"period": lengths}, {"interval_ms": 1000 * lengths}]:
        assert demand(table.assign(**column), demand_columns="in_bytes").means[0] == pytest.approx(rates(80, 60))
        assert capacity(table.assign(**column), column="in_bytes").budget == pytest.approx(rates(80, 60))
    assert demand(table.assign(duration=lengths)).means[0] == pytest.approx(rates(80, 60))
    assert demand(table, demand_unit=f"B/{step}s").means.max() == pytest.approx((missing + 1) * rates(80, 60)[30])
    assert capacity(table, unit=f"B/{step}s").budget.max() == pytest.approx((missing + 1) * rates(80, 60)[30])


def test_an_ordinary_amount_after_a_gap_covers_one_step():
    table = pd.DataFrame({"in_bytes": rates(80) * 300e6 / 8}, times(72)).drop(times(72)[30:36])
    assert demand(table).means[0] == pytest.approx(np.delete(rates(80), range(30, 36)))


@pytest.mark.parametrize("form", ["'-{}", "-{}", "\u2212{}", "({})", "{}-", '="{}"'])
def test_a_column_that_gives_no_traffic_is_named(cli, form):
    table = pd.DataFrame({"alder_mbps": rates(50), "birch_mbps": map(form.format, rates(30))}, times(72))
    found = imported(cli, "--demand d.csv", {"d.csv": table.to_csv(sep=";")})
    assert found.demand.names == ["alder_mbps"]
    assert "birch_mbps" in found.said
    assert "left out: none" not in found.said


def test_a_number_that_was_saved_as_text_is_read():
    assert demand(pd.DataFrame({"mbps": [f"'{n}" for n in rates(30)]}, times(72))).means[0] == pytest.approx(rates(30))


@pytest.mark.parametrize(("step", "every", "blank"), [(900, 2, ""), (60, 5, "n/a"), (300, 12, "")])
def test_rows_that_are_finer_than_their_values_leave_no_gaps(step, every, blank):
    cells = np.full(72 * every, blank, dtype=object)
    cells[::every] = rates(50)
    wide = pd.DataFrame({"mbps": cells}, times(len(cells), step))
    for found in [demand(wide), demand(pd.concat([wide.assign(tenant=name) for name in "ab"])), capacity(wide)]:
        assert found.grid.length == step * every
        assert np.diff(found.windows).tolist() == [1] * 71
    assert demand(wide).means[0] == pytest.approx(rates(50))
    with pytest.raises(InputError, match="may cover either"):
        demand(wide.rename(columns={"mbps": "bytes"}))


@pytest.mark.parametrize(
    ("header", "form", "step"),
    [
        ("date,hour", "{t:%Y-%m-%d},{t:%H.%M}", 300),
        ("date,hour", "{t:%Y-%m-%d},{t.hour}.{t:%M}", 900),
        ("date,hour", "{t:%Y-%m-%d},{saved:g}", 600),
        ("date,hour", '{t:%Y-%m-%d},"{t:%H,%M}"', 1800),
        ("date,hour", "{t:%Y-%m-%d},{t:%H.%M.%S}", 90),
        ("date,hour", "{t:%Y-%m-%d},{t:%H.%M}", 3600),
        ("time", "{t:%Y-%m-%d} {t.hour}.{t:%M}", 300),
        ("time", "{t:%d.%m.%Y %H.%M}", 300),
        ("time", "{t:%d %b %Y %H.%M.%S}", 90),
        ("hour", "{t:%H.%M}", 300),
    ],
)
def test_a_clock_with_dots_keeps_its_minutes(header, form, step):
    moments = times(72, step) + pd.Timedelta(days=20)
    rows = [f"{form.format(t=t, saved=t.hour + t.minute / 100)},{v}" for t, v in zip(moments, rates(50), strict=True)]
    found = demand("\n".join([f"{header},mbps", *rows]), demand_time_column=header)
    first = 0 if header == "hour" else moments[0].timestamp()
    assert (found.windows * found.grid.length).tolist() == [first + n * step for n in range(72)]
    assert found.means[0] == pytest.approx(rates(50))


@pytest.mark.parametrize(
    ("header", "mark", "per_hour"), [("date,hour", ",", 2), ("date,hour", ",", 4), ("time", " ", 2)]
)
def test_decimal_hours_are_not_taken_for_minutes(header, mark, per_hour):
    rows = [f"2026-03-02{mark}{n / per_hour},50" for n in range(24)]
    with pytest.raises(InputError, match="14:30"):
        demand("\n".join([f"{header},mbps", *rows]), demand_time_column=header)


def pairs(values, step=300, scale=1, text=str):
    return [[int(time.timestamp()) * scale, text(v)] for time, v in zip(times(len(values), step), values, strict=True)]


def range_query(*series):
    results = [{"metric": labels, "values": pairs(values)} for labels, values in series]
    return {"status": "success", "data": {"resultType": "matrix", "result": results}}


@pytest.mark.parametrize(
    "document",
    [
        pairs(rates(50)),
        pairs(rates(50), step=60, scale=1000, text=float),
        [pair[::-1] for pair in pairs(rates(50), text=float)],
        range_query(({}, rates(50))),
        range_query(({"__name__": "rx", "job": "snmp", "instance": "192.0.2.1:161"}, rates(50))),
        range_query(({"job": "snmp"}, rates(50)))["data"]["result"],
    ],
)
@pytest.mark.parametrize("indent", [None, 2])
def test_pairs_of_a_time_and_a_value_are_read(document, indent):
    Path("d.json").write_text(json.dumps(document, indent=indent))
    assert measured_demand(Path("d.json"), Reading(), None).means == pytest.approx(rates(50)[None])
    assert measured_capacity(Path("d.json"), Reading()).budget == pytest.approx(rates(50))


@pytest.mark.parametrize(("label", "names"), [("customer", ["alder", "birch"]), ("vlan", ["101", "102"])])
def test_each_series_of_a_range_query_is_a_tenant(cli, label, names):
    traffic = [rates(50, 400), rates(20, 400, seed=1)]
    document = range_query(
        *(({"job": "snmp", label: name}, values) for name, values in zip(names, traffic, strict=True))
    )
    found = imported(cli, "--demand d.json --demand-unit Mbit/s", {"d.json": json.dumps(document)}).demand
    assert (found.names, found.means) == (names, pytest.approx(np.array(traffic)))
    assert "several series" in refusal(cli, "--capacity d.json")
    assert "has no samples" in refusal(cli, "--demand d.json", {"d.json": json.dumps(range_query())})


def as_workbook(table):
    content = io.BytesIO()
    table.to_excel(content)
    return content.getvalue()


DAYS = [pd.DataFrame({"alder_mbps": rates(50, 24, n)}, times(72, 3600)[24 * n :][:24]) for n in range(3)]


@pytest.mark.parametrize("flag", ["--demand", "--capacity"])
@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("day2.xlsx", as_workbook(DAYS[1] * np.nan)),
        ("day2.xlsx", as_workbook(DAYS[1][:0])),
        ("day2.xlsx", as_workbook(pd.DataFrame())),
        ("day2.csv", (DAYS[1] * np.nan).to_csv()),
        ("day2.csv", (DAYS[1] * np.nan).to_csv(na_rep="No data")),
        ("day2.csv", DAYS[1][:0].to_csv()),
        ("day2.csv", "\ufeff\r\n"),
        ("day2.json", "[]"),
    ],
    ids=range(8),
)
def test_an_empty_export_among_others_is_a_gap(cli, flag, name, content):
    files = {"days/day1.csv": DAYS[0].to_csv(), f"days/{name}": content, "days/day3.csv": DAYS[2].to_csv()}
    found = imported(cli, f"{flag} days", files)
    read = found.demand.means[0] if found.demand else found.capacity.budget
    assert read == pytest.approx([*DAYS[0]["alder_mbps"], *DAYS[2]["alder_mbps"]])
    assert f"hold no numbers: {name}" in found.said
    assert "1 gap, with 24 windows missing" in found.said
    assert name in refusal(cli, f"{flag} days/{name}")


USAGE = pd.DataFrame({"north_mbps": rates(50), "south_mbps": rates(20, seed=1)}, times(72))


def with_row_for(name, start):
    contracts = pd.DataFrame({"tenant": [name, "south"], "floor": [30, 0], "start": start})
    return import_scenario(demand=USAGE, capacity="1Gbit/s", contracts=contracts)


@pytest.mark.parametrize("start", ["2026-01-01", "2026-03-02 03:00", "2026-06-01"])
@pytest.mark.parametrize("name", ["nroth", "Nort", "norht", "morth", "norrth", "North Ltd"])
def test_a_misspelt_contract_with_a_start_is_refused(name, start):
    with pytest.raises(InputError, match=f"no tenant '{name}'. These have no row: north_mbps"):
        with_row_for(name, start)


def test_a_contract_with_another_name_is_to_come_only_if_it_starts_after_the_log_does():
    assert with_row_for("harbour", "2026-06-01").tenant_names == ("north_mbps", "south_mbps", "harbour")
    with pytest.raises(InputError, match="give each of those a row"):
        with_row_for("harbour", "2026-01-01")


def test_a_damaged_contract_is_refused_and_not_left_out(cli):
    files = {"d.csv": USAGE.to_csv(), "c.csv": "tenant,price\nnorth\0,4\nsouth,2\n"}
    assert "line 2: it holds NUL bytes" in refusal(cli, "--demand d.csv --contracts c.csv", files)


@pytest.mark.parametrize("name", ["Total", "Total Energies", "SUM", "total_mbps"])
def test_a_column_is_a_total_only_if_it_is_the_sum(name):
    usage = pd.DataFrame({"a": rates(50), "b": rates(20, seed=1), "c": rates(9, seed=2)}, times(72))

    def tenants(total, long=False):
        table = usage.assign(**{name: total})
        return set(demand(table.rename_axis(columns="tenant").stack().rename("mbps") if long else table).names)

    for long in [True] if "mbps" in name else [True, False]:
        assert tenants(rates(30, seed=3), long) == tenants(rates(79, seed=3), long) == {"a", "b", "c", name}
        assert tenants(usage.sum(axis=1).round(), long) == tenants(usage["a"] + usage["b"], long) == {"a", "b", "c"}


def test_a_total_that_is_polled_after_its_parts_is_no_tenant():
    traffic = {"a": rates(50), "b": rates(20, seed=1), "Total": rates(50) + rates(20, seed=1)}
    polls = [
        pd.DataFrame({"tenant": name, "mbps": values}, times(72) + pd.Timedelta(seconds=3 * n))
        for n, (name, values) in enumerate(traffic.items())
    ]
    assert demand(pd.concat(polls).sort_index()).names == ["a", "b"]


def from_pandas(given, **flags):
    return import_scenario(demand=given, demand_unit="Mbit/s", capacity="1Gbit/s", **flags)


NUMBERED = pd.DataFrame({101: rates(50), 102: rates(20, seed=1)}, times(72).rename(None))
EPOCHS = np.array([int(time.timestamp()) for time in NUMBERED.index])


@pytest.mark.parametrize(
    "given",
    [
        NUMBERED.stack(),
        NUMBERED.unstack(),
        NUMBERED.rename_axis(columns="asn").stack(),
        NUMBERED.set_axis(EPOCHS).stack(),
        NUMBERED.set_axis(NUMBERED.index.astype(str)).stack(),
        NUMBERED.set_axis(EPOCHS),
        NUMBERED.set_axis(1000 * EPOCHS),
        NUMBERED.set_axis(10**9 * EPOCHS),
        [NUMBERED[101], NUMBERED[102]],
        [NUMBERED[[101]], NUMBERED[[102]]],
    ],
)
def test_an_index_keeps_its_times_and_tenants_their_names(given):
    record = from_pandas(given)
    assert (record.tenant_names, record.window_seconds) == (("101", "102"), 300)
    assert record.start_times == ("2026-03-02T00:00:00Z",)
    assert record.traffic.means == pytest.approx(NUMBERED.to_numpy().T)


def test_numbered_tenants_in_a_plain_column_are_asked_about():
    with pytest.raises(InputError, match=r"'level_1' comes once at each time.*--tenant-column"):
        from_pandas(NUMBERED.stack().reset_index())


def test_an_index_of_other_numbers_is_named_as_left_out():
    elapsed = NUMBERED.set_axis(EPOCHS - EPOCHS[0])
    assert "its index was left out" in " ".join(from_pandas(elapsed).notes)
    assert from_pandas(elapsed.rename_axis("time")).window_seconds == 300


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Argentina/Cordoba"])
@pytest.mark.parametrize("form", ["dateutil", "object", "category", "python", "arrow"])
def test_times_keep_their_zone_in_any_type_of_column(zone, form):
    try:
        local = pd.Series(NUMBERED.index.tz_localize(tz.gettz(zone) if form == "dateutil" else zone))
    except AttributeError:
        pytest.skip("this pandas cannot read the system's zone files through dateutil")
    if form == "arrow":
        local = local.astype(pd.ArrowDtype(pytest.importorskip("pyarrow").timestamp("s", zone)))
    elif form == "python":
        local = pd.Series([time.to_pydatetime() for time in local], dtype=object)
    elif form != "dateutil":
        local = local.astype(form)
    table = pd.DataFrame({"time": local, "north": rates(50)})
    assert from_pandas(table).timezone == from_pandas(table.set_index("time")).timezone == zone


@pytest.mark.parametrize("south", ["234,15", ","])
def test_an_mnc_that_was_read_as_a_number_gets_a_warning(south):
    table = f"tenant,mcc,mnc\nnorth,405,030\nsouth,{south}\n"
    with pytest.warns(UserWarning, match=r"'north' \(30 or 030\).*as text"):
        from_pandas(USAGE, contracts=pd.read_csv(io.StringIO(table)))
    with warnings.catch_warnings(action="error"):
        record = from_pandas(USAGE, contracts=pd.read_csv(io.StringIO(table), dtype=str))
    assert record.slice_ids[0][0][:2] == ("405", "030")
