from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reelmend import InputError
from reelmend.geometry import Box
from reelmend.settings.options import Options
from reelmend.settings.table import entries, read_table
from reelmend.settings.times import Moment, Span, read_cues

SECONDS = [number / 25 for number in range(2000)]


@pytest.mark.parametrize(
    ("written", "frames"),
    [
        ("10-20", range(10, 21)),
        ("10-", range(10, 2000)),
        ("-5", range(6)),
        ("0:01-0:02", range(25, 50)),
        ("1.5s-1:02.5", range(38, 1563)),
        ("30-2.0", range(30, 50)),
        ("0:01:00-99999", range(1500, 2000)),
    ],
)
def test_spans(written, frames):
    assert Span.parse(written).frames(SECONDS) == frames


def test_times_follow_a_variable_rate():
    seconds = [0, 0.04, 5, 5.04]
    assert [Moment.parse(time).frame(seconds) for time in ("3.0", "5.0", "5.05", "6.0", "3")] == [1, 2, 3, 4, 3]


@pytest.mark.parametrize(
    ("name", "given", "parsed"),
    [
        ("within", "1, 2,30,40", Box(2, 1, 42, 31)),
        ("within", [1, 2, 30, 40], Box(2, 1, 42, 31)),
        ("detect", ["Scratches, dust", "dust"], ("dust", "scratches")),
        ("memory", "1.5GB", 1_500_000_000),
        ("memory", "2 GiB", 2**31),
        ("fps", "23.976", Fraction(24000, 1001)),
        ("fps", 18, Fraction(18)),
        ("set", ["a=1", "b = x=y"], {"a": "1", "b": "x=y"}),
        ("preset", 8, "8"),
    ],
)
def test_values(name, given, parsed):
    assert getattr(read_table(Options, {name: given}), name) == parsed


@pytest.mark.parametrize(
    ("name", "given", "message"),
    [
        ("box", "1,2,3", "X,Y,W,H"),
        ("box", "1,2,0,4", "X,Y,W,H"),
        ("box", "1,2,3,4@9-5", "ends before it starts"),
        ("box", "1,2,3,4@9", "START-END"),
        ("detect", "dsut", "Did you mean 'dust'"),
        ("sensitivity", "nan", "from 0 to 1"),
        ("grow", True, "whole number"),
        ("lossless", "no", "neither true nor false"),
        ("fps", "1/0", "frame rate"),
        ("qualty", "best", "Did you mean 'quality'"),
        ("region", [{"during": "1-2"}], "either a mask or a box"),
    ],
)
def test_bad_values(name, given, message):
    with pytest.raises(InputError, match=message):
        read_table(Options, {name: given})


scalars = st.booleans() | st.integers() | st.floats() | st.text("0123456789,@-:.=/ se", max_size=14)


@given(scalars | st.lists(scalars, max_size=5) | st.dictionaries(st.sampled_from(["box", "x"]), scalars))
def test_any_value_is_taken_or_refused_by_name(value):
    for name in entries(Options):
        try:
            read_table(Options, {name: value})
        except InputError as error:
            assert str(error).startswith(name)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_subtitle_times(tmp_path, encoding):
    lines = "1\r\n00:00:01,000 --> 00:00:01,200\r\nDéjà --> vu\r\n\r\n2\r\n01:00.000 --> 01:00.080 line:0\r\nOui\r\n"
    (tmp_path / "a.srt").write_bytes(lines.encode(encoding))
    assert [cue.frames(SECONDS) for cue in read_cues(tmp_path / "a.srt")] == [range(25, 30), range(1500, 1502)]


def test_a_broken_cue_is_not_skipped(tmp_path):
    (tmp_path / "a.srt").write_text("1\n00:00:01,000 --> 00:00:02,000\nA\n\n2\n00:00:03,000 -> 00:00:04,000\n")
    with pytest.raises(InputError, match="line 6"):
        read_cues(tmp_path / "a.srt")
