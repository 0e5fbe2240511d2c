"""Undamaged frames are copied where that is safe, and where it is not, the user is told why."""

from fractions import Fraction

import av
import numpy as np
import pytest

from reelmend.media.bitstream import nal
from reelmend.media.probe import open_clip
from tests.pipeline.media import synthetic

CLOSED = {"sc_threshold": "0"}
INTRA = {
    "prores.mov": {"codec": "prores_ks", "pixels": "yuv422p10le", "options": {"profile": "1"}},
    "prores4444.mov": {"codec": "prores_ks", "pixels": "yuva444p10le"},
    "dnxhr.mxf": {"codec": "dnxhd", "pixels": "yuv422p", "size": (256, 128), "options": {"profile": "dnxhr_sq"}},
    "ffv1.mkv": {"codec": "ffv1", "options": {"g": "1", "level": "3", "slices": "6", "coder": "1", "context": "1"}},
    "ffv1-old.avi": {"codec": "ffv1", "options": {"g": "1", "level": "1"}},
    "ffv1-oldest.mkv": {"codec": "ffv1", "options": {"g": "1", "level": "0"}},
    "mjpeg.avi": {"codec": "mjpeg", "pixels": "yuvj422p"},
    "v210.mov": {"codec": "v210", "pixels": "yuv422p10le"},
}


def assert_spliced(source, result, damaged):
    """Copied frames decode as in the source, for both decoders, and the others are close to it and painted."""
    layout, copied = open_clip(source).layout, {number for run in result.copies for number in run}
    before, after = synthetic.decode(source), synthetic.decode(result.path)
    for number, (old, new) in enumerate(zip(before, after, strict=True)):
        if number in copied:
            synthetic.assert_same_planes(new.planes, old.planes)
        else:
            wanted = synthetic.painted(old.planes, layout) if number in damaged else old.planes
            assert abs(new.planes[0].astype(int) - wanted[0]).mean() < layout.peak / 100
    synthetic.assert_same_times(source, result.path)
    if synthetic.HAS_FFMPEG:
        pairs = zip(synthetic.played(source), synthetic.played(result.path), strict=True)
        assert copied <= {number for number, (old, new) in enumerate(pairs) if old == new}
    clip = open_clip(result.path)
    for number in clip.key_frames:  # a player that seeks there has met no parameter set on the way
        synthetic.assert_same_planes(next(clip.read([number])).planes, after[number].planes[:3])


@pytest.mark.parametrize("name", INTRA)
def test_intra_frames_are_copied_byte_for_byte(name, tmp_path):
    source = synthetic.make_video(tmp_path / name, count=10, **INTRA[name])
    result = synthetic.rewrite(source, tmp_path / f"out-{name}", chunk=3, damaged=[3, 6], suspected=range(2, 8))
    assert result.copies == [range(2), range(8, 10)]
    pairs = zip(synthetic.packets(source), synthetic.packets(result.path), strict=True)
    assert [number for number, (old, new) in enumerate(pairs) if old != new] == [3, 6]
    assert open_clip(result.path).profile == open_clip(source).profile
    assert_spliced(source, result, [3, 6])
    assert not result.warnings or "12le pixels are converted to yuva444p10le" in result.warnings


@pytest.mark.parametrize(
    ("name", "out", "recipe"),
    [
        ("in.mp4", "out.mp4", {"options": CLOSED | {"bf": "3"}, "audio": "aac"}),
        ("in.mp4", "out.mkv", {"options": CLOSED | {"profile": "baseline"}}),
        ("in.mkv", "out.ts", {"options": CLOSED | {"profile": "main", "b-pyramid": "none"}}),
        ("in.ts", "out.ts", {"options": CLOSED}),
        ("in.ts", "out.mp4", {"options": CLOSED}),
        ("in.mov", "out.mov", {"options": CLOSED, "pixels": "yuv422p10le"}),
        ("in.mp4", "out.mp4", {"options": CLOSED | {"flags": "+ildct"}}),
        ("in.mkv", "out.mkv", {"options": CLOSED | {"qp": "0"}}),
        (
            "in.mp4",
            "out.mp4",
            {"options": CLOSED, "stamps": np.cumsum([40, 33, 900] * 10), "time_base": Fraction(1, 1000)},
        ),
        ("in.mkv", "out.mkv", {"codec": "ffv1"}),
    ],
)
def test_closed_gops_are_spliced(name, out, recipe, tmp_path):
    source = synthetic.make_video(tmp_path / name, **recipe)
    result = synthetic.rewrite(source, tmp_path / out, chunk=3, damaged=[2, 20])
    assert result.copies == [range(8, 16), range(24, 30)]
    assert_spliced(source, result, [2, 20])
    assert not result.warnings


def test_a_spliced_file_can_be_spliced_again(tmp_path):
    once = synthetic.rewrite(
        synthetic.make_video(tmp_path / "in.mp4", options=CLOSED), tmp_path / "once.mp4", damaged=[9]
    )
    twice = synthetic.rewrite(
        once.path, tmp_path / "twice.mp4", damaged=[25], codec="libx264", crf=18, preset="veryfast"
    )
    assert twice.copies == [range(24)]
    assert_spliced(once.path, twice, [25])
    assert [found.set_id for found in open_clip(twice.path).table.avc.sequences] == [0, 1, 2]


@pytest.mark.parametrize("options", [{}, {"x264-params": "repeat-headers=1"}], ids=str)
def test_a_spliced_file_survives_remuxing(options, tmp_path):
    source = synthetic.make_video(tmp_path / "in.mp4", options=CLOSED | options)
    spliced = synthetic.rewrite(source, tmp_path / "out.mp4", damaged=[9])
    assert spliced.copies == [range(8), range(16, 30)]
    with av.open(spliced.path) as container, av.open(tmp_path / "remuxed.ts", "w") as remuxed:
        stream = remuxed.add_stream_from_template(container.streams[0])
        for packet in (packet for packet in container.demux() if packet.size):
            packet.stream = stream
            remuxed.mux(packet)
    truth, clip = synthetic.decode(spliced.path), open_clip(tmp_path / "remuxed.ts")
    for number in (8, 17, 29):
        synthetic.assert_same_planes(next(clip.read([number])).planes, truth[number].planes)


def test_a_gop_that_an_edit_list_cuts_is_encoded(tmp_path):
    source = synthetic.make_video(tmp_path / "in.mp4", stamps=range(-3, 27), options=CLOSED)
    result = synthetic.rewrite(source, tmp_path / "out.mp4", damaged=[])
    assert result.copies == [range(5, 27)]
    assert_spliced(source, result, [])


def test_nothing_damaged_is_a_plain_copy(tmp_path):
    source = synthetic.make_video(tmp_path / "in.mp4", audio="aac")
    assert synthetic.packets(synthetic.rewrite(source, tmp_path / "out.mp4", damaged=[]).path) == synthetic.packets(
        source
    )


@pytest.mark.parametrize(
    "settings", [{"codec": "hevc"}, {"crf": 30}, {"options": {"b": "50k"}}, {"lossless": True}], ids=str
)
def test_nothing_is_copied_against_the_encoder_settings(settings, tmp_path):
    source = synthetic.make_video(tmp_path / "in.mp4", count=16)
    assert synthetic.rewrite(source, tmp_path / "out.mp4", damaged=[2], **settings).copies == []


def changing_parameters(path):
    first = synthetic.make_video(path, options={"crf": "20"}).read_bytes()
    path.write_bytes(first + synthetic.make_video(path, stamps=range(33, 60), options={"crf": "30"}).read_bytes())
    return path


def from_an_old_x264(path):
    data = synthetic.make_video(path, pixels="yuv444p", options={"coder": "0", "8x8dct": "0"}).read_bytes()
    at = data.index(b"x264 - core ") + 12
    path.write_bytes(data[:at] + b"148" + data[at + 3 :])
    return path


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (
            lambda path: synthetic.make_video(path, options={"x264-params": "open-gop=1:b-adapt=0"}),
            "groups of pictures are open",
        ),
        (changing_parameters, "parameter sets change"),
        (from_an_old_x264, "x264 build 148"),
    ],
)
def test_an_unsafe_splice_is_explained(make, reason, tmp_path):
    source = make(tmp_path / "in.ts")
    result = synthetic.rewrite(source, tmp_path / "out.mp4", damaged=[20])
    assert result.copies == []
    assert reason in result.warnings
    assert_spliced(source, result, [20])


@pytest.mark.parametrize("length_size", [0, 2, 4])
def test_nal_units_survive_framing(length_size):
    units = [b"\x67\x64\x00\x00\x03\x01", b"\x68\xee", b"\x65" + bytes(range(1, 200))]
    assert list(map(bytes, nal.split_units(nal.join_units(units, length_size), length_size))) == units
