"""What holds for every format: an ordinary file reads as a clean one does."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from itertools import permutations

import networkx as nx
import pytest
from file_samples import NATIVE, SAMPLES, XML, contents, edited, read

import nx_multicommodity as nxm
from nx_multicommodity.readwrite import text as text_module

each_kind = pytest.mark.parametrize("kind", SAMPLES)
each_compression = pytest.mark.parametrize("module", [gzip, bz2, lzma])

FORMS = {
    "utf-8": str.encode,
    "mark": lambda text: text.encode("utf-8-sig"),
    "mark in text mode": lambda text: "\ufeff" + text,
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "utf-16-le unmarked": lambda text: text.encode("utf-16-le"),
    "utf-16-be unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "latin-1": lambda text: text.encode("latin-1"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "cr in text mode": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "wide spaces": lambda text: text.replace(" ", "   ").replace("\n", " \t\n "),
    "blank lines": lambda text: "\n\n" + text.replace("\n", "\n \n"),
    "no final newline": str.rstrip,
    "dos end mark": lambda text: text + "\x1a",
    "exponent": lambda text: text.replace("1499990", "1.49999e+006"),
    "capital exponent": lambda text: text.replace("1499990", "+.149999E7"),
}


@each_kind
@pytest.mark.parametrize("form", FORMS)
def test_ordinary_forms(kind, form):
    assert contents(kind, FORMS[form](SAMPLES[kind])) == contents(kind, SAMPLES[kind])


@each_kind
@pytest.mark.parametrize("case", [str.lower, str.upper, str.title])
def test_letter_case_of_keys(kind, case):
    keys = (
        r"(?<=<)/?\w+" if kind == "xml" else r"<.*>|~.*|^[?A-Za-z_]{4}[^(\n]*|UNLIMITED"
    )
    text = re.sub(keys, lambda key: case(key[0]), SAMPLES[kind], flags=re.MULTILINE)
    assert contents(kind, text) == contents(kind, SAMPLES[kind])


class Pipe:
    """A stream that cannot seek, and gives a byte at a time."""

    def __init__(self, content):
        self.file = io.BytesIO(content)

    def read(self, size):
        return self.file.read(min(size, 1))


@each_kind
@each_compression
def test_compression_is_told_from_the_content(kind, module, tmp_path):
    path = tmp_path / "file"
    path.write_bytes(module.compress(SAMPLES[kind].encode("utf-16")))
    expected = contents(kind, SAMPLES[kind])
    assert contents(kind, path) == expected
    assert contents(kind, Pipe(path.read_bytes())) == expected
    with module.open(path) as file:
        assert contents(kind, file) == expected


@each_compression
def test_damaged_compression(module):
    packed = module.compress(NATIVE.encode())
    for damaged in (packed[:-20], packed[:30] + bytes(20) + packed[50:]):
        with pytest.raises(nx.NetworkXError, match="damaged or cut off"):
            read("native", damaged)


def test_paths_and_open_files(tmp_path):
    path = tmp_path / "misnamed.gz"
    path.write_text(NATIVE, encoding="latin-1")
    expected = contents("native", NATIVE)
    assert nxm.read_sndlib(str(path))[1] == expected[-1]
    for options in ({"mode": "rb"}, {"encoding": "latin-1"}):
        with path.open(**options) as file:
            assert contents("native", file) == expected
            assert not file.closed
    with (
        path.open(encoding="utf-8") as file,
        pytest.raises(nx.NetworkXError, match=r"misnamed.gz: .*binary mode"),
    ):
        nxm.read_sndlib(file)
    with pytest.raises(FileNotFoundError):
        nxm.read_sndlib(tmp_path / "absent")
    with pytest.raises(nx.NetworkXError, match="a path or an open file, not 0"):
        nxm.read_sndlib(0)


def test_the_advice_for_a_zip_archive_works():
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as writer:
        writer.writestr("name", NATIVE)
    with pytest.raises(nx.NetworkXError, match=r"zip archive.*\.open\(name\)"):
        read("native", archive.getvalue())
    with zipfile.ZipFile(archive).open("name") as member:
        assert contents("native", member) == contents("native", NATIVE)


def test_code_pages():
    assert "Šid" in read("native", NATIVE.replace("Hof", "Šid").encode("cp1252"))[0]
    polish = XML.replace("Hof", "Łódź").replace("8859-1", "8859-2")
    assert "Łódź" in read("xml", polish.encode("iso-8859-2"))[0]
    with pytest.warns(UserWarning, match="mixes UTF-8 with another encoding"):
        read("native", NATIVE.encode() + b"# \xe9")


@each_kind
@pytest.mark.parametrize(
    ("field", "cause"),
    [
        ("7,5", "'7,5'.*decimal comma"),
        ("nan", "'nan', is not a number"),
        ("7_5", "'7_5', is not a number"),
        ("٧", "is not a number"),
        ("1e999", "too large"),
        ("7\0", "binary data"),
    ],
)
@pytest.mark.parametrize("block", [20, 1000])
def test_a_fault_has_file_line_and_cause(
    kind, field, cause, block, tmp_path, monkeypatch
):
    monkeypatch.setattr(text_module, "_BLOCK", block)
    text = re.sub(r"-?(?<!\d)7\.5", "@", "\n" + SAMPLES[kind])
    line = text[: text.index("@")].count("\n") + 1
    path = tmp_path / "broken"
    path.write_bytes(text.replace("@", field).replace("\n", "\r\n").encode())
    with pytest.raises(nx.NetworkXError, match=f"broken, line {line}: .*{cause}"):
        read(kind, path)


@each_kind
@pytest.mark.parametrize("block", [1, 7, 40])
def test_where_blocks_end_does_not_matter(kind, block, monkeypatch):
    expected = contents(kind, SAMPLES[kind])
    monkeypatch.setattr(text_module, "_BLOCK", block)
    assert contents(kind, "\n\n" + SAMPLES[kind].rstrip()) == expected


@each_kind
def test_no_cut_is_misread_silently(kind):
    sample = SAMPLES[kind]
    expected = contents(kind, sample)
    # Only a lost digit at the very end of a CommaLab file leaves no trace.
    end = sample.rindex(" ") + 2 if kind == "commalab" else len(sample)
    for size in range(end):
        try:
            found = contents(kind, sample[:size])
        except (nx.NetworkXError, UserWarning):
            continue
        assert found == expected, sample[:size]


@pytest.mark.parametrize(
    ("kind", "last"),
    [
        ("commalab", "2 3 7"),
        ("commalab", "3 1 0 149"),
        ("commalab", "1 3 4\n2 1"),
        ("net", "<NUMBER OF LI"),
        ("net", "<NUMBER OF LINKS> 4"),
        ("net", "1 3 900 2 7.5 0.15 4 3"),
        ("net", "4 2 600 1"),
        ("net", "90 1 1"),
        ("trips", "2 : 149"),
        ("trips", "1 : 20; 2 :"),
        ("nodes", "4 5 6"),
        ("native", "1499990 2 3 4"),
        ("native", "( Hof Köln ) 2 1"),
        ("xml", "<demandValue>1"),
    ],
)
def test_a_file_cut_in_mid_row_is_an_error(kind, last):
    text = SAMPLES[kind][: SAMPLES[kind].index(last) + len(last)]
    line = text.count("\n") + 1
    with pytest.raises(nx.NetworkXError, match=f"line {line}"):
        read(kind, text)


NAMES = {
    "commalab": "a CommaLab instance",
    "net": "a TNTP network",
    "trips": "a TNTP trip table",
    "nodes": "a TNTP node file",
    "native": "an SNDlib network",
    "xml": "an XML file",
}


@pytest.mark.parametrize(
    ("given", "wanted"),
    [
        pair
        for pair in permutations(NAMES, 2)
        if pair[1] != "xml" and pair != ("xml", "native")
    ],
)
def test_a_mix_up_is_named(given, wanted):
    with pytest.raises(nx.NetworkXError, match=f"{NAMES[given]}, not {NAMES[wanted]}"):
        read(wanted, SAMPLES[given])


@each_kind
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        (" \n\n", "empty"),
        ("\n<!DOCTYPE html>\n<html>", "a web page"),
        ("version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
        ("From \tTo \tVolume \tCost \n1 2 3 4\n", "flow file"),
        ("1 2 3".encode("utf-16")[:-1], "UTF-16-LE text is damaged"),
    ],
)
def test_other_files_are_named(kind, text, cause):
    with pytest.raises(nx.NetworkXError, match=cause):
        read(kind, text)


def test_a_warning_points_at_the_caller():
    with pytest.warns(UserWarning, match="declares 9 links") as caught:
        nxm.read_tntp(io.StringIO(edited("net", "LINKS> 4", "LINKS> 9")))
    assert [warning.filename for warning in caught] == [__file__]
