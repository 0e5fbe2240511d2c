"""The output has the source's decoded frames, in order, at the source's times."""

from fractions import Fraction

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reelmend.media.probe import open_clip
from reelmend.media.timing import Timing
from tests.pipeline.media import synthetic

GAPS = np.cumsum([0, *[40, 33, 51, 40, 9000, 17] * 4]).tolist()
OPEN_GOP = {"x264-params": "open-gop=1:scenecut=0:b-adapt=0", "bf": "3"}
RECIPES = {
    "b-frames.mp4": {"options": {"bf": "3"}},
    "gaps.mp4": {"stamps": GAPS, "time_base": Fraction(1, 1000)},
    "gaps.mkv": {"stamps": GAPS, "time_base": Fraction(1, 1000)},
    "late.mp4": {"stamps": range(9000123, 9090123, 3003), "time_base": Fraction(1, 90000)},
    "late.mkv": {"stamps": range(250, 280)},
    "edit-list.mp4": {"stamps": range(-11, 25)},
    "open-gop.mp4": {"options": OPEN_GOP},
    "open-gop.mkv": {"options": OPEN_GOP},
    "open-gop.ts": {"options": OPEN_GOP, "audio": "mp2"},
    "open-gop-hevc.mp4": {"codec": "libx265", "options": {"x265-params": "log-level=none:open-gop=1:b-adapt=0"}},
    "intra-refresh.ts": {"options": {"intra-refresh": "1", "bf": "0"}},
    "mpeg2.ts": {"codec": "mpeg2video", "options": {"bf": "2"}},
    "mpeg2.mpg": {"codec": "mpeg2video", "count": 60, "options": {"bf": "2"}, "audio": "mp2"},
    "mpeg2.mxf": {"codec": "mpeg2video", "options": {"bf": "2"}},
    "one-key.mp4": {"options": {"g": "999", "sc_threshold": "0"}},
    "one-frame.mp4": {"count": 1},
    "vp9.webm": {"codec": "libvpx-vp9", "options": {"cpu-used": "8"}},
    "gaps.avi": {"codec": "mjpeg", "pixels": "yuvj420p", "stamps": [0, 1, 2, 9, 10, 11, 12, 30, 31, 32, 33, 35]},
}
UNSTAMPED = {
    "b-frames.avi": {"options": {"bf": "3"}},
    "mpeg4.avi": {"codec": "mpeg4", "options": {"bf": "2"}},
    "raw.h264": {"options": {"bf": "3"}},
    "open-gop.h264": {"options": OPEN_GOP},
    "plain.h264": {"options": {"bf": "0"}},
}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("time")
    return {name: synthetic.make_video(folder / name, **recipe) for name, recipe in (RECIPES | UNSTAMPED).items()}


@pytest.mark.parametrize("name", RECIPES)
def test_frames_and_times_survive(made, name, tmp_path):
    result = synthetic.rewrite(made[name], tmp_path / "out.mp4", lossless=True)
    synthetic.assert_exact(made[name], result.path)
    synthetic.assert_same_times(made[name], result.path)
    assert "frames" not in result.warnings


@pytest.mark.parametrize("name", ["gaps.mp4", "gaps.mkv", "late.mkv", "open-gop.ts", "mpeg2.mpg", "gaps.avi"])
def test_times_survive_in_the_same_codec_and_container(made, name, tmp_path):
    result = synthetic.rewrite(made[name], tmp_path / name)
    synthetic.assert_close(made[name], result.path)
    synthetic.assert_same_times(made[name], result.path)
    synthetic.assert_plays(result.path, len(synthetic.decode(made[name])))
    assert not result.warnings


@pytest.mark.parametrize("name", UNSTAMPED)
def test_frames_without_pts_come_in_order_at_the_stated_rate(made, name, tmp_path):
    result = synthetic.rewrite(made[name], tmp_path / "out.mkv", lossless=True)
    synthetic.assert_exact(made[name], result.path)
    np.testing.assert_allclose(np.diff([frame.time for frame in synthetic.decode(result.path)]), 0.04)
    assert not result.warnings


@pytest.mark.parametrize("name", RECIPES | UNSTAMPED)
def test_any_ascending_frames_can_be_read(made, name):
    clip, truth = open_clip(made[name]), synthetic.decode(made[name])
    assert clip.frame_count == len(truth)
    random = np.random.default_rng(3)
    picks = [np.flatnonzero(random.random(len(truth)) < share) for share in (0.1, 0.2, 0.5)]
    for numbers in (clip.key_frames, *picks, [len(truth) - 1]):
        for number, frame in zip(numbers, clip.read(iter(numbers)), strict=True):
            assert frame.number == number
            synthetic.assert_same_planes(frame.planes, truth[number].planes)


def test_b_frames_with_pts_in_decoding_order_are_reordered(made, tmp_path):
    with av.open(made["raw.h264"]) as raw, av.open(tmp_path / "in.mp4", "w") as remuxed:
        stream = remuxed.add_stream_from_template(raw.streams[0])
        stream.time_base = Fraction(1, 25)
        for count, packet in enumerate(packet for packet in raw.demux() if packet.size):
            packet.stream, packet.time_base = stream, Fraction(1, 25)
            packet.pts, packet.dts, packet.duration = count, count, 1
            remuxed.mux(packet)
    result = synthetic.rewrite(tmp_path / "in.mp4", tmp_path / "out.mkv", lossless=True)
    synthetic.assert_exact(made["raw.h264"], result.path)
    assert [frame.time for frame in synthetic.decode(result.path)] == pytest.approx(np.arange(30) / 25)


def test_a_recording_that_starts_inside_a_gop_keeps_what_decodes(made, tmp_path):
    data = made["open-gop.ts"].read_bytes()
    (tmp_path / "in.ts").write_bytes(data[: 3 * 188] + data[len(data) // 188 // 4 * 188 :])
    result = synthetic.rewrite(tmp_path / "in.ts", tmp_path / "out.ts", lossless=True)
    synthetic.assert_exact(tmp_path / "in.ts", result.path)
    synthetic.assert_same_times(tmp_path / "in.ts", result.path)
    assert "give no picture, the first of them near frame 0" in result.warnings


def test_a_last_frame_that_refers_to_the_gop_before_is_kept(tmp_path):
    source = synthetic.make_video(tmp_path / "in.ts", "libx265", 28, options={"g": "3"})
    assert (open_clip(source).frame_count, open_clip(source).warnings) == (28, [])


def test_timestamps_run_on_across_a_clock_reset(tmp_path):
    data = synthetic.make_video(tmp_path / "part.ts", audio="mp2").read_bytes()
    (tmp_path / "in.ts").write_bytes(2 * data)
    result = synthetic.rewrite(tmp_path / "in.ts", tmp_path / "out.mkv", lossless=True)
    synthetic.assert_exact(tmp_path / "in.ts", result.path)
    np.testing.assert_allclose(np.diff([frame.time for frame in synthetic.decode(result.path)]), 0.04)
    with av.open(result.path) as container:
        assert max(sound.time for sound in container.decode(audio=0)) == pytest.approx(2.45, abs=0.1)
    assert "jump back" in result.warnings


@pytest.mark.parametrize("name", ["out.mp4", "out.mkv", "out.ts", "out.vob"])
@pytest.mark.parametrize("start", [50001, 95400, 95443.2], ids=["late", "before the wrap", "across the wrap"])
def test_a_transport_streams_clock_is_kept_only_in_a_transport_stream(start, name, tmp_path):
    first = round(25 * start)
    source = synthetic.make_video(tmp_path / "in.ts", stamps=range(first, first + 30), audio="ac3")
    result = synthetic.rewrite(source, tmp_path / name, damaged=[9])
    times = [frame.time for frame in synthetic.decode(result.path)]
    np.testing.assert_allclose(np.diff(times), np.full(29, 0.04), atol=1e-6)
    with av.open(result.path) as container:
        assert container.duration / av.time_base == pytest.approx(1.2, abs=0.1)
    if name == "out.ts":
        synthetic.assert_same_times(source, result.path)
    else:
        assert 0 <= times[0] < 0.2


@pytest.mark.parametrize("name", ["in.mp4", "in.mkv", "in.avi", "prores.mov"])
def test_a_truncated_file_draws_a_warning(name, tmp_path):
    recipe = {"codec": "prores", "pixels": "yuv422p10le"} if "prores" in name else {"options": {"bf": "0"}}
    whole = synthetic.make_video(tmp_path / name, muxer={"movflags": "faststart"}, **recipe)
    truth, data = synthetic.decode(whole), whole.read_bytes()
    whole.write_bytes(data[: data.index(synthetic.packets(whole)[20][8:]) + 12])
    result = synthetic.rewrite(whole, tmp_path / "out.mkv", lossless=True, damaged=[])
    found = synthetic.decode(result.path)
    assert len(found) in (20, 21)  # a decoder may conceal the loss in the packet that was cut
    for before, after in zip(truth[:20], found, strict=False):
        synthetic.assert_same_planes(after.planes, before.planes)
    assert "cut short" in result.warnings
    assert f"the {len(found)} frames that decode" in result.warnings


def test_a_constant_rate_container_warns_that_frames_move(made, tmp_path):
    assert "constant frame rate" in synthetic.rewrite(made["gaps.mkv"], tmp_path / "out.mxf").warnings


def test_fps_applies_only_to_a_raw_stream(made):
    assert open_clip(made["raw.h264"], fps=Fraction(10)).seconds[5] == 0.5
    stamped = open_clip(made["b-frames.mp4"], fps=Fraction(10))
    assert stamped.seconds[5] == 0.2
    assert "--fps is ignored" in stamped.warnings[0]


@given(st.lists(st.integers(1, 10**6), min_size=1, max_size=30), st.integers(-(10**9), 10**12), st.integers(1, 10**5))
def test_another_time_base_keeps_frames_apart_and_near_their_times(steps, start, ticks):
    timing = Timing(Fraction(1, 90000), np.cumsum([start, *steps]), Fraction(25))
    stamps = timing.rescaled(Fraction(1, ticks)).timestamps
    assert (np.diff(stamps) > 0).all()
    if min(steps) * ticks >= 90000:
        assert abs(stamps - timing.timestamps / 90000 * ticks).max() <= 0.501
