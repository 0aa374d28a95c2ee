"""Whatever a file holds, only NetworkXError comes out.

NXM_FUZZ_EXAMPLES sets the number of examples for each kind of file.
"""

import bz2
import gzip
import lzma
import math
import os
import re

import networkx as nx
import pytest
from file_samples import SAMPLES, read
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

PIECES = {
    kind: re.findall(r"<[^>]*>|[\w.]+|\W", text) for kind, text in SAMPLES.items()
}
ODD = [
    *[
        "-1",
        "0",
        "1e308",
        "1e999",
        "1e-999",
        "nan",
        "inf",
        "-inf",
        "1,5",
        "1_0",
        "²",
        "٣",
        "İ",
        "0x10",
        ".",
        "e",
        "<>",
        "&x;",
        "<![CDATA[",
    ],
    *"\t\r\n\0\x0c\x1a\x85\xa0\u2028\ufeff~#;:()<>?=",
    "",
    "9" * 5000,
]
ENCODINGS = ["utf-8"] * 5 + ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "latin-1"]
PACKERS = [gzip.compress, bz2.compress, lambda raw: lzma.compress(raw, preset=0)]


@st.composite
def damaged(draw, kind):
    pieces = list(PIECES[kind])
    insertions = st.sampled_from(ODD) | st.sampled_from(pieces) | st.text(max_size=3)
    for _ in range(draw(st.integers(0, 4))):
        at = draw(st.integers(0, len(pieces)))
        span = draw(st.sampled_from([0, 1, 1, 1, 2, 5, 20, 1000]))
        moved = pieces[at : at + span] * 2
        pieces[at : at + span] = moved if draw(st.booleans()) else [draw(insertions)]
    content = "".join(pieces).encode(draw(st.sampled_from(ENCODINGS)), "replace")
    content = draw(st.sampled_from([bytes] * 9 + PACKERS))(content)
    if draw(st.integers(0, 5)) == 5:
        at = draw(st.integers(0, len(content)))
        content = content[:at] + draw(st.binary(max_size=3)) + content[at + 1 :]
    return content


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", SAMPLES)
@settings(
    max_examples=int(os.environ.get("NXM_FUZZ_EXAMPLES", 120)),
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
@given(data=st.data())
def test_only_networkx_errors_come_out(kind, data):
    try:
        G, commodities = read(kind, data.draw(damaged(kind)))
    except nx.NetworkXError as error:
        assert str(error).startswith("<BytesIO>")
        assert len(str(error)) < 400
        return
    for *_, link in G.edges(data=True):
        assert link.get("capacity", 0) >= 0
        assert not math.isnan(link.get("weight", 0))
    if kind == "trips":
        commodities = [(*pair, trips) for pair, trips in commodities.items()]
    rows = commodities.values() if isinstance(commodities, dict) else commodities
    assert all(s in G and t in G and 0 <= size < math.inf for s, t, size in rows)
