import av
import numpy as np
import pytest

from reelmend.errors import InputError
from reelmend.media.encode.rate_control import frame_budgets
from reelmend.media.probe import open_clip
from reelmend.settings.values import bit_rate
from tests.pipeline.media.synthetic import assert_close, decode, make_frames, make_video, packets, rewrite, scene


def grainy(number, size, pixels):
    noisy = scene(number, size) + np.random.default_rng(number).normal(0, 8, (*size[::-1], 1))
    return av.VideoFrame.from_ndarray(noisy.clip(0, 255).astype(np.uint8), format="rgb24").reformat(format=pixels)


def size_of(path):
    return sum(map(len, packets(path)))


@pytest.mark.parametrize("codec", ["h264", "hevc", "vp9", "mpeg4"])
def test_a_rate_is_met_in_short_segments(tmp_path, codec):
    source = make_video(tmp_path / "in.mkv", "ffv1", count=24, draw=grainy)
    result = rewrite(source, tmp_path / "out.mp4", chunk=12, codec=codec, bitrate=200_000)
    assert 8 * size_of(result.path) / (24 / 25) == pytest.approx(200_000, rel=0.12)
    assert_close(source, result.path, levels=8)


@pytest.mark.parametrize("damaged", [None, range(9, 20)])
def test_source_keeps_the_size_and_still_copies(tmp_path, damaged):
    source = make_video(tmp_path / "in.mp4", count=32, draw=grainy, options={"crf": "24", "sc_threshold": "0"})
    result = rewrite(source, tmp_path / "out.mp4", chunk=16, damaged=damaged, bitrate="source")
    assert size_of(result.path) / size_of(source) == pytest.approx(1, abs=0.1)
    assert result.copies == ([range(8), range(24, 32)] if damaged else [])


def test_an_animation_s_own_rate_is_that_of_its_frames(tmp_path):
    first, *rest = (grainy(number, (96, 64), "rgb24").to_image() for number in range(12))
    first.save(source := tmp_path / "in.webp", save_all=True, append_images=rest, duration=40)
    clip = open_clip(source)
    assert rewrite(source, tmp_path / "out.mp4", bitrate="source").path.stat().st_size < 1.3 * source.stat().st_size
    assert frame_budgets(clip, "source").sum() == pytest.approx(source.stat().st_size, rel=0.02)
    assert np.array_equal(frame_budgets(clip.excerpt(range(3, 6)), "source"), frame_budgets(clip, "source")[3:6])


def test_fields_survive_the_second_encode(tmp_path):
    source = make_video(tmp_path / "in.mp4", count=6, options={"flags": "+ildct+ilme", "x264-params": "bff=1"})
    result = rewrite(source, tmp_path / "out.mp4", bitrate=100_000)
    assert all(frame.picture.interlaced_frame for frame in decode(result.path))


def test_a_rate_that_is_out_of_reach_draws_a_warning(tmp_path):
    result = rewrite(make_video(tmp_path / "in.mp4", count=4), tmp_path / "out.mp4", bitrate=1000)
    assert "could not get down to 1." in result.warnings


def test_prores_keeps_its_own_rate_and_takes_no_other(tmp_path):
    source = make_video(tmp_path / "in.mov", "prores_aw", count=2, pixels="yuv422p10le")
    assert rewrite(source, tmp_path / "same.mov", bitrate="source").warnings == ""
    assert "written as h264" in rewrite(source, tmp_path / "small.mov", bitrate=300_000).warnings
    with pytest.raises(InputError, match="takes no --bitrate"):
        rewrite(source, tmp_path / "out.mov", codec="prores", bitrate=300_000)


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("out.mp4", {"bitrate": "source"}, "no bit rate to keep"),
        ("out.mp4", {"bitrate": 10**5, "crf": 20}, "--crf and --bitrate contradict"),
        ("out.mp4", {"bitrate": 10**5, "options": {"qp": "9"}}, "contradict"),
        ("out", {"bitrate": 10**5}, "take no --bitrate"),
    ],
)
def test_refusals(tmp_path, name, settings, message):
    with pytest.raises(InputError, match=message):
        rewrite(make_frames(tmp_path / "scans", ["1.png"]), tmp_path / name, **settings)


def test_rates_as_people_write_them():
    assert {bit_rate(text) for text in ("2.5M", "2500k", "2500 kb/s", "2.5 Mbps", "2.5Mbit/s", 2_500_000)} == {
        2_500_000
    }
    for text in ("8", "2,5M", "5MB", "-1M", "fast", True):
        with pytest.raises(ValueError, match="not a bit rate"):
            bit_rate(text)
