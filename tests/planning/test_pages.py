"""A back-test's pages for the operator and for each tenant."""

import base64
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from planning.logs import random_traffic
from satoran_env import InputError, backtest
from sizing.periods import record, spy

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TIMES = random_traffic(np.random.default_rng(0), 1, days=14).index


def write(names=("north", "south")):
    usage = pd.DataFrame(np.random.default_rng(0).uniform(40, 50, (len(TIMES), len(names))), TIMES, list(names))
    usage.loc["2026-03-10 14:00":"2026-03-10 15:59", names[0]] = 77.0
    link = pd.DataFrame({"download_mbps": 987.0}, TIMES)
    link.loc["2026-03-12 08:20":"2026-03-12 08:40"] = 0.0
    sizer, _ = spy(lambda view: np.full(len(names), 60.0))
    backtest(
        record(usage, capacity=link, train_share=0.5, demand_unit="Mbit/s"),
        sizer=sizer,
        keep_prices=True,
        pages="pages",
    )


def text_of(path):
    """With the words of its picture."""
    page = Path(path).read_text(encoding="utf-8")
    picture = re.search('base64,(.*?)"', page)[1]
    return page.replace(picture, ""), base64.b64decode(picture).decode()


def test_a_tenants_page_has_its_verdict_and_the_times_and_causes_of_its_misses():
    write()
    words = " ".join(re.sub("<.*?>", " ", text_of("pages/tenants/north.html")[0]).split())
    assert "Your SLA held in 0 of 1 week. It was broken in 1." in words
    assert "2026-03-10 14:00 2026-03-10 16:00 traffic exceeded the reserve 6 77 60" in words
    assert "2026-03-12 08:00 2026-03-12 09:00 the link was down or slow 2 " in words
    assert "This is a simulation" in words
    assert "held in 1 of 1 week" in text_of("pages/tenants/south.html")[0]


def test_a_tenants_page_shows_nothing_of_the_others_and_needs_no_other_file():
    write()
    page, picture = text_of("pages/tenants/south.html")
    assert "north" not in page + picture
    assert "987" not in page
    assert not re.search(r'href=|src="(?!data:)', page)


def test_any_name_stays_text_and_gets_a_page_of_its_own_inside_the_folder():
    write(["<script>a</script>", "../../Up", "up"])
    index = text_of("pages/index.html")[0]
    links = re.findall('href="(.*?)"', index)
    assert "<script>" not in index
    assert len({link.lower() for link in links}) == 3
    assert {Path("pages", link) for link in links} == set(Path("pages/tenants").iterdir())


def test_a_file_that_is_no_page_of_ours_is_not_replaced():
    write()
    write()
    Path("pages/index.html").write_text("mine")
    with pytest.raises(InputError, match="would be lost"):
        write()
