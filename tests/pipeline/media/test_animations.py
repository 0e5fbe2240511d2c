from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import GifImagePlugin, Image, ImageSequence

from reelmend.errors import InputError
from reelmend.media.clip import Encoding
from reelmend.media.output import plan_output
from reelmend.media.probe import open_clip
from tests.pipeline.media.synthetic import HOLE, decode, make_video, picture, rewrite, scene

DELAYS = [20, 500, 70, 70, 1230, 40]


def save(path, pictures, **settings):
    first, *rest = map(Image.fromarray, pictures)
    first.save(path, save_all=True, append_images=rest, **{"duration": DELAYS[: len(pictures)]} | settings)
    return path


def shown(path):
    """By Pillow: the RGBA frames with transparent pixels zeroed, their delays, and the loop count."""
    with Image.open(path) as animation:
        loop = animation.info.get("loop")
        frames = [(np.array(f.convert("RGBA")), f.info.get("duration")) for f in ImageSequence.Iterator(animation)]
    return np.array([rgba * (rgba[..., 3:] > 0) for rgba, _ in frames]), [delay for _, delay in frames], loop


def sticker(number):
    """A picture whose transparent part moves."""
    rgba = np.dstack([scene(number) // 64 * 64, np.full((64, 96), 255, np.uint8)])
    rgba[30:50, 10 * number : 10 * number + 20] = 0
    return rgba


def outside_hole(frames):
    frames = frames.copy()
    frames[:, *HOLE.slices] = 0
    return frames


@pytest.mark.parametrize("source", ["in.gif", "in.webp"])
@pytest.mark.parametrize("target", ["out.gif", "out.webp"])
def test_pixels_delays_and_transparency_are_kept(tmp_path, source, target):
    source = save(tmp_path / source, [sticker(n) for n in range(6)], disposal=2, lossless=True, loop=0)
    result = rewrite(source, tmp_path / target, chunk=4)
    (before, _, _), (after, delays, loop) = shown(source), shown(result.path)
    np.testing.assert_array_equal(outside_hole(after), outside_hole(before))
    assert (after[:, *HOLE.slices] == (64, 96, 128, 255)).all()
    assert (delays, loop, result.warnings) == (DELAYS, 0, "")
    if target == "out.gif":  # FFmpeg clears the canvas by other rules than Pillow
        assert np.array_equal([frame.planes[3] for frame in decode(result.path)], before[..., 3])


@pytest.mark.parametrize(
    ("source", "loop", "as_gif", "as_webp"), [("a.gif", None, None, 1), ("a.gif", 3, 3, 4), ("a.webp", 1, None, 1)]
)
def test_an_animation_plays_as_often_as_before(tmp_path, source, loop, as_gif, as_webp):
    source = save(tmp_path / source, [scene(0), scene(1)], **({"loop": loop} if loop else {}))
    assert [shown(rewrite(source, tmp_path / name).path)[2] for name in ("b.gif", "b.webp")] == [as_gif, as_webp]


def test_a_gif_with_a_full_palette_in_every_frame_is_kept(tmp_path):
    source = save(tmp_path / "in.gif", [scene(number) for number in range(4)], optimize=False)
    result = rewrite(source, tmp_path / "out.gif", chunk=3, lossless=True)
    np.testing.assert_array_equal(outside_hole(shown(result.path)[0]), outside_hole(shown(source)[0]))


@settings(max_examples=15)
@given(st.integers(0, 2**16))
def test_a_gif_that_builds_up_more_than_256_colours_is_kept(tmp_path_factory, seed):
    random, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("gif")
    blocks = [b"GIF89a\x30\0\x30\0\x80\0\0" + bytes(6)]
    for number in range(4):
        side, corner = (24, random.integers(0, 24, 2).tolist()) if number else (48, (0, 0))
        image = Image.fromarray(random.integers(0, 256, (side, side), np.uint8))
        image.putpalette(random.bytes(768))
        blocks += GifImagePlugin.getdata(image, corner, include_color_table=True, duration=50, transparency=0)
    (folder / "in.gif").write_bytes(b"".join([*blocks, b";"]))
    result = rewrite(folder / "in.gif", folder / "out.gif", chunk=2, damaged=[])
    np.testing.assert_array_equal(shown(result.path)[0], shown(folder / "in.gif")[0])


def test_a_frame_that_changes_nothing_keeps_its_place(tmp_path):
    source = make_video(tmp_path / "in.mkv", "ffv1", count=3, draw=lambda *_: picture(0))
    for name in ("out.gif", "out.webp"):
        assert shown(rewrite(source, tmp_path / name).path)[1] == [40, 40, 40]


@pytest.mark.parametrize("name", ["out.gif", "out.webp"])
def test_a_video_keeps_its_look_and_its_length(tmp_path, name):
    source = make_video(tmp_path / "in.mp4", count=12, time_base=Fraction(1, 60), audio="aac")
    result = rewrite(source, tmp_path / name, damaged=[])
    frames, delays, loop = shown(result.path)
    assert (sum(delays), loop) == (pytest.approx(200, abs=30), 0)
    assert min(delays) >= (20 if name == "out.gif" else 16)
    assert ("frames are left out" in result.warnings) == (name == "out.gif")
    assert "no sound" in result.warnings
    assert abs(frames[0, ..., :3] - scene(0).astype(int)).mean() < 12


@pytest.mark.parametrize("target", ["out.mp4", "out_%03d.jpg"])
@pytest.mark.parametrize("is_opaque", [True, False])
def test_only_a_gif_with_transparency_is_said_to_lose_it(tmp_path, target, is_opaque):
    pictures = [sticker(number) for number in range(3)]
    for rgba in pictures if is_opaque else pictures[1:]:
        rgba[..., 3] = 255
    clip = open_clip(save(tmp_path / "in.gif", pictures, disposal=2))
    warnings = plan_output(clip, tmp_path / target, Encoding()).warnings
    assert any("alpha channel" in warning for warning in warnings) != is_opaque


def test_an_animated_webp_becomes_a_video_at_its_own_times(tmp_path):
    source = save(tmp_path / "in.webp", [scene(number) for number in range(6)])
    clip = open_clip(source)
    assert (clip.is_lossy, clip.properties.pix_fmt.has_alpha) == (True, False)
    times = [frame.time for frame in decode(rewrite(source, tmp_path / "out.mp4", chunk=4).path)]
    assert times == pytest.approx(np.cumsum([0, *DELAYS[:-1]]) / 1000)


@pytest.mark.parametrize("lossless", [True, False])
def test_a_still_stays_a_still_with_its_profile(tmp_path, lossless):
    Image.fromarray(sticker(0)).save(tmp_path / "in.webp", lossless=lossless, icc_profile=b"a profile.")
    result = rewrite(tmp_path / "in.webp", tmp_path / "out.webp")
    before, after = (outside_hole(shown(path)[0]).astype(int) for path in (tmp_path / "in.webp", result.path))
    assert abs(after - before).mean() <= (0 if lossless else 5)
    assert Image.open(result.path).info["icc_profile"] == b"a profile."
    assert open_clip(result.path).names == ["out.webp"]


def test_a_webp_that_is_cut_short_is_refused(tmp_path):
    source = save(tmp_path / "in.webp", [scene(0), scene(1)])
    source.write_bytes(source.read_bytes()[:-100])
    with pytest.raises(InputError, match="cut short"):
        open_clip(source)


@pytest.mark.parametrize(
    ("name", "encoding", "message"),
    [
        ("a.gif", {"lossless": True}, "only 256 colours"),
        ("a.webp", {"lossless": True}, "YUV would become RGB"),
        ("a.gif", {"bitrate": 10**6}, "takes no"),
        ("a.webp", {"codec": "h264"}, "disagree"),
        ("a.webp", {"options": {"quality": "high"}}, "quality=0 to 100"),
    ],
)
def test_refusals(tmp_path, name, encoding, message):
    with pytest.raises(InputError, match=message):
        rewrite(make_video(tmp_path / "in.mp4", count=2), tmp_path / name, **encoding)
