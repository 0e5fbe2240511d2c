"""Depth, subsampling, colour, shape and orientation reach the output."""

import struct
from fractions import Fraction

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reelmend.errors import InputError
from reelmend.media.bitstream import hdr10
from reelmend.media.clip import Encoding
from reelmend.media.display import to_rgb8
from reelmend.media.frame import Repair
from reelmend.media.grey_to_colour import grey_to_colour
from reelmend.media.images.png8 import write_png
from reelmend.media.output import plan_output
from reelmend.media.pixel_formats import pixel_format, plane_views
from reelmend.media.probe import open_clip
from reelmend.media.properties import filter_chain
from tests.pipeline.media import synthetic

PLANAR = ["yuv420p", "yuv422p10le", "yuv444p12le", "yuv411p", "yuv410p", "yuv440p", "yuv420p16le", "yuva420p"]
PLANAR += ["yuva444p10le", "gray", "gray10le", "gray16be", "gbrp", "gbrp10le", "gbrap12le", "yuv422p10be"]
PACKED = ["rgb24", "bgr24", "bgr0", "argb", "rgba", "rgb48be", "rgba64be", "ya8", "uyvy422", "nv12", "rgb565le"]
HDR10 = "master-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50):max-cll=1000,400"
BT2020_PQ = {"color_range": 1, "colorspace": 9, "color_primaries": 9, "color_trc": 16}


def tags(path):
    first = synthetic.decode(path)[0].picture
    return {name: getattr(first, name) for name in BT2020_PQ}


@pytest.mark.parametrize("pixels", PLANAR + PACKED)
def test_every_layout_is_kept_exactly_at_an_odd_size(pixels, tmp_path):
    size = (68, 35) if pixels in ("uyvy422", "nv12") else (67, 35)
    source = synthetic.make_video(tmp_path / "in.nut", "rawvideo", 5, size=size, pixels=pixels)
    synthetic.assert_exact(
        source, synthetic.rewrite(source, tmp_path / "out.mkv", chunk=2, lossless=True, codec="ffv1").path
    )


@pytest.mark.parametrize("size", [(1, 1), (2, 2), (3, 5), (17, 1)])
@pytest.mark.parametrize("name", ["out.mkv", "out.mp4"])
def test_tiny_frames(size, name, tmp_path):
    source = synthetic.make_video(tmp_path / "in.nut", "rawvideo", 3, size=size)
    synthetic.assert_exact(source, synthetic.rewrite(source, tmp_path / name, chunk=2, lossless=True).path)
    assert len(synthetic.decode(synthetic.rewrite(source, tmp_path / f"lossy-{name}", crf=20).path)) == 3


@given(st.sampled_from([*PLANAR, *PACKED[:8], "gbrpf32le", "rgb0", "abgr"]), st.integers(1, 9), st.integers(1, 9))
def test_views_agree_with_ffmpeg(name, width, height):
    picture, stored = av.VideoFrame(width, height, name), pixel_format(name)
    peak = stored.layout(width, height).peak
    levels = (0.25, 0.5, 0.75, 1)
    for plane, level in zip(plane_views(picture), levels, strict=False):
        plane[...] = level * peak
    name = {"rgb": "gbrap16le", "yuv": "yuva444p16le", "grey": "ya16le"}[stored.model]
    for plane, level in zip(
        plane_views(picture.reformat(format=name)), levels[: len(plane_views(picture))], strict=False
    ):
        assert plane.shape == (height, width)
        np.testing.assert_allclose(plane / 65535, level, atol=0.01)


def test_a_paletted_video_can_be_read_from_anywhere(tmp_path):
    palette = np.random.default_rng(1).integers(0, 256, (256, 4), np.uint8) | np.uint8([255, 0, 0, 0])

    def draw(number, size, pixels):
        return av.VideoFrame.from_ndarray((synthetic.scene(number)[..., 0].copy(), palette), format="pal8")

    source = synthetic.make_video(tmp_path / "in.mov", "png", 9, pixels="pal8", draw=draw)
    synthetic.assert_exact(source, synthetic.rewrite(source, tmp_path / "out.mkv", chunk=4, lossless=True).path)


def test_the_source_frame_is_never_written(tmp_path):
    clip = open_clip(synthetic.make_video(tmp_path / "in.mkv", "ffv1", 3))
    frames = list(clip.read(range(3)))
    before = [frame.planes[0].copy() for frame in frames]
    repairs = (Repair(frame, synthetic.patches_for(clip.layout)) for frame in frames)
    plan_output(clip, tmp_path / "out.mkv", Encoding()).write_segment(tmp_path, repairs, 1)
    synthetic.assert_same_planes([frame.planes[0] for frame in frames], before)
    assert not frames[0].planes[0].flags.writeable


@pytest.mark.parametrize(
    ("name", "codec"),
    [
        *[(name, "h264") for name in ("a.mp4", "a.mov", "a.mkv", "a.avi", "a.ts", "a.mxf")],
        *[(name, "hevc") for name in ("a.mp4", "a.mkv", "a.ts")],
        *[(name, codec) for name in ("a.mp4", "a.webm") for codec in ("av1", "vp9")],
        *[(name, codec) for name in ("a.mov", "a.mxf") for codec in ("prores", "dnxhr")],
        *[(name, "ffv1") for name in ("a.mkv", "a.avi")],
        ("a.mxf", "jpeg2000"),
    ],
)
def test_joined_segments_play_in_every_codec_and_container(name, codec, tmp_path):
    colour = {"color_range": 1, "colorspace": 1, "color_primaries": 1, "color_trc": 1}
    source = synthetic.make_video(tmp_path / "in.mp4", count=12, size=(256, 128), context=colour, audio="aac")
    result = synthetic.rewrite(source, tmp_path / name, chunk=5, codec=codec)
    synthetic.assert_close(source, result.path)
    np.testing.assert_allclose(open_clip(result.path).seconds, np.arange(12) / 25)
    synthetic.assert_plays(result.path, 12)
    assert tags(result.path) == colour or "does not record the primaries" in result.warnings
    assert name == "a.avi" or "does not record" not in result.warnings


@pytest.mark.parametrize(("name", "settings"), [("a.mp4", {}), ("a.mkv", {"codec": "ffv1"}), ("a.webm", {})])
def test_full_range_is_kept(name, settings, tmp_path):
    source = synthetic.make_video(tmp_path / "in.mp4", count=4, pixels="yuvj420p")
    result = synthetic.rewrite(source, tmp_path / name, **settings)
    assert open_clip(result.path).layout.full_range
    synthetic.assert_close(source, result.path)


@pytest.fixture(scope="module")
def hdr_video(tmp_path_factory):
    path, options = tmp_path_factory.mktemp("hdr") / "in.mp4", {"x265-params": f"log-level=none:chromaloc=2:{HDR10}"}
    return synthetic.make_video(path, "libx265", 4, pixels="yuv420p10le", context=BT2020_PQ, options=options)


@pytest.mark.parametrize(
    ("name", "codec"),
    [("a.mp4", None), ("a.ts", "h264"), ("a.mkv", "ffv1"), ("a.webm", "vp9"), ("a.mp4", "av1"), ("a.mov", "prores")],
)
def test_hdr10_is_kept(hdr_video, name, codec, tmp_path):
    result = synthetic.rewrite(hdr_video, tmp_path / name, chunk=2, codec=codec)
    properties = open_clip(result.path).properties
    mastering = hdr10.mastering_of(properties)
    assert mastering.chromaticities == pytest.approx((13250, 34500, 7500, 3000, 34000, 16000, 15635, 16450), abs=1)
    assert mastering.luminances == pytest.approx((10000000, 50), abs=1)
    assert hdr10.light_level_of(properties) == (1000, 400)
    assert tags(result.path) == BT2020_PQ
    assert codec not in (None, "h264", "ffv1") or properties.chroma_location == "topleft"
    synthetic.assert_close(hdr_video, result.path)


@pytest.mark.parametrize(
    ("name", "codec"), [("a.mp4", None), ("a.mkv", "ffv1"), ("a.webm", None), ("a.mov", "prores"), ("a.ts", None)]
)
def test_pixel_aspect_is_kept(name, codec, tmp_path):
    aspect = Fraction(3, 2) if name == "a.webm" else Fraction(40, 33)

    def name_it(container, stream):
        stream.metadata["title"] = "Reel 1"

    source = synthetic.make_video(
        tmp_path / "in.mkv", count=4, context={"sample_aspect_ratio": aspect}, prepare=name_it
    )
    result = synthetic.rewrite(source, tmp_path / name, codec=codec)
    with av.open(result.path) as container:
        assert container.streams.video[0].sample_aspect_ratio == aspect
        assert name not in ("a.mkv", "a.webm") or container.streams.video[0].metadata["title"] == "Reel 1"
    synthetic.assert_plays(result.path, 4)


def turned(path, degrees, mirrored):
    return synthetic.make_video(path, count=2, prepare=lambda _, stream: stream.set_display_rotation(degrees, mirrored))


@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
@pytest.mark.parametrize("mirrored", [False, True])
def test_rotation_and_mirroring_are_read_and_kept(degrees, mirrored, tmp_path):
    clip = open_clip(turned(tmp_path / "in.mp4", degrees, mirrored))
    stored = to_rgb8(clip, next(clip.read([0])))
    shown = np.rot90(stored, degrees // 90)[:, :: -1 if mirrored else 1]
    np.testing.assert_array_equal(clip.orientation.to_shown(stored), shown)
    np.testing.assert_array_equal(clip.orientation.to_stored(shown), stored)
    for name in ("out.mov", "out.mkv"):
        assert open_clip(synthetic.rewrite(clip, tmp_path / name).path).orientation == clip.orientation
    frames = synthetic.rewrite(clip, tmp_path / "frames", damaged=[]).path
    np.testing.assert_allclose(np.dstack(synthetic.decode(frames / "000000.png")[0].planes), shown, atol=1)


def test_a_container_without_rotation_draws_a_warning(tmp_path):
    assert (
        "does not record the rotation"
        in synthetic.rewrite(turned(tmp_path / "in.mp4", 90, False), tmp_path / "a.ts").warnings
    )


@pytest.mark.parametrize("order", ["tff", "bff"])
@pytest.mark.parametrize(
    ("name", "codec"), [("a.mp4", None), ("a.mov", "prores"), ("a.mkv", "ffv1"), ("a.ts", "mpeg2")]
)
def test_field_order_is_kept(order, name, codec, tmp_path):
    def draw(*arguments):
        picture = synthetic.picture(*arguments)
        graph = filter_chain(picture, ("setfield", order))
        graph.push(picture)
        return graph.pull()

    source = synthetic.make_video(tmp_path / "in.ts", count=10, draw=draw, options={"flags": "+ildct+ilme"})
    assert open_clip(source).layout.interlaced
    result = synthetic.rewrite(source, tmp_path / name, chunk=4, codec=codec)
    for frame in synthetic.decode(result.path):
        graph = filter_chain(
            frame.picture, ("select", f"eq(interlace_type,{'TOP' if order == 'tff' else 'BOTTOM'}FIRST)")
        )
        graph.push(frame.picture)
        assert graph.pull().interlaced_frame
    synthetic.assert_close(source, result.path)


def test_alpha_is_kept_by_prores_and_vp9_and_dropped_with_a_warning_elsewhere(tmp_path):
    for name, codec, pixels in [("a.mov", "prores_ks", "yuva444p10le"), ("a.webm", "libvpx-vp9", "yuva420p")]:
        clip = open_clip(synthetic.make_video(tmp_path / name, codec, 6, pixels=pixels))
        restored = open_clip(synthetic.rewrite(clip, tmp_path / f"out-{name}", chunk=4).path)
        for frame in restored.read([0, 5]):
            alpha = restored.layout.to_unit(frame.alpha)
            assert (alpha[:, :40].mean(), alpha[:, 56:].mean()) == pytest.approx((0.5, 1), abs=0.01)
    assert "alpha channel is lost" in synthetic.rewrite(clip, tmp_path / "a.mp4", codec="h264").warnings


def test_odd_sizes_keep_their_subsampling_unless_the_codec_is_named(tmp_path):
    source = synthetic.make_video(tmp_path / "in.mkv", "ffv1", 3, size=(67, 35))
    assert open_clip(synthetic.rewrite(source, tmp_path / "a.mp4").path).layout == open_clip(source).layout
    result = synthetic.rewrite(source, tmp_path / "b.mp4", codec="h264")
    assert "converted to yuv444p" in result.warnings
    synthetic.assert_close(source, result.path)


@pytest.mark.parametrize("pixels", ["rgb24", "rgb48be", "gray"])
@pytest.mark.parametrize(("name", "codec"), [("a.mp4", None), ("a.mov", None), ("a.mxf", None), ("a.avi", "mjpeg")])
def test_images_keep_their_colour_in_a_yuv_video(pixels, name, codec, tmp_path):
    clip = open_clip(synthetic.make_frames(tmp_path / "in", ["1.png"], pixels=pixels, size=(256, 128)))
    video = open_clip(synthetic.rewrite(clip, tmp_path / name, damaged=[], codec=codec).path)
    before, after = (to_rgb8(one, next(one.read([0]))).astype(int) for one in (clip, video))
    assert abs(after - before).mean() < 4
    assert abs((after - before).mean(axis=(0, 1))).max() < 1.5
    assert np.polyfit(before[..., 1].ravel(), after[..., 1].ravel(), 1)[0] == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(("matrix", "name"), [(1, "ITU709"), (6, "ITU601"), (9, "BT2020")])
@pytest.mark.parametrize("colour_range", [1, 2])
def test_rgb_follows_matrix_and_range(matrix, name, colour_range, tmp_path):
    def draw(number, size, pixels):
        picture = av.VideoFrame.from_ndarray(synthetic.scene(0), format="rgb24")
        return picture.reformat(format=pixels, dst_colorspace=name, dst_color_range=colour_range)

    context = {"colorspace": matrix, "color_range": colour_range}
    clip = open_clip(
        synthetic.make_video(tmp_path / "in.mkv", "ffv1", 1, pixels="yuv444p10le", draw=draw, context=context)
    )
    np.testing.assert_allclose(to_rgb8(clip, next(clip.read([0]))), synthetic.scene(0), atol=1)


@pytest.mark.parametrize("is_video", [False, True])
def test_a_grey_clip_can_be_written_in_colour(is_video, tmp_path):
    source = synthetic.make_frames(tmp_path / "in", ["1.png"], pixels="gray") / "1.png"
    if is_video:
        source = synthetic.make_video(tmp_path / "in.mkv", "ffv1", 2, pixels="gray")
    clip = grey_to_colour(open_clip(source))
    assert grey_to_colour(clip) is clip
    result = synthetic.rewrite(clip, tmp_path / f"out{source.suffix}", lossless=True)
    grey = synthetic.decode(source)[0].planes[0]
    others = np.full((32, 48), 128, np.uint8) if is_video else grey
    synthetic.assert_same_planes(
        synthetic.decode(result.path)[0].planes, synthetic.painted([grey, others, others], clip.layout)
    )


@pytest.mark.parametrize(
    ("recipe", "is_lossy"),
    [
        ({}, True),
        ({"options": {"qp": "0"}}, False),
        ({"options": {"qp": "0"}, "pixels": "yuv444p10le"}, False),
        ({"pixels": "yuv444p"}, True),
        ({"codec": "libx265"}, True),
        ({"codec": "libx265", "options": {"x265-params": "log-level=none:lossless=1"}}, False),
        ({"codec": "ffv1"}, False),
        ({"codec": "prores", "pixels": "yuv422p10le"}, True),
    ],
)
def test_lossless_sources_are_known(recipe, is_lossy, tmp_path):
    assert open_clip(synthetic.make_video(tmp_path / "in.mkv", count=2, **recipe)).is_lossy is is_lossy


@pytest.mark.parametrize("name", ["a.mp4", "a.mov", "a.mkv", "a.webm", "a.avi", "a.ts", "a.mxf"])
def test_lossless_is_exact_in_every_container(name, tmp_path):
    source = synthetic.make_video(tmp_path / "in.webm", "libvpx", 6)
    synthetic.assert_exact(source, synthetic.rewrite(source, tmp_path / name, chunk=4, lossless=True).path)


@pytest.mark.parametrize("codec", [None, "rawvideo"])
def test_uncompressed_video_is_not_misread(codec, tmp_path):
    source = synthetic.make_video(tmp_path / "in.mov", "rawvideo", 4, pixels="uyvy422")
    for name in ("out.mov", "out.avi"):
        try:
            result = synthetic.rewrite(source, tmp_path / name, damaged=[1], codec=codec)
        except InputError:
            assert (name, codec) == ("out.mov", "rawvideo")
        else:
            before, after = (to_rgb8(clip, next(clip.read([3]))) for clip in map(open_clip, (source, result.path)))
            assert abs(after.astype(int) - before).mean() < 4


def test_options_that_spoil_lossless_are_refused(tmp_path):
    clip = open_clip(synthetic.make_video(tmp_path / "in.mp4", count=2))
    with pytest.raises(InputError, match="did not come back exactly"):
        plan_output(clip, tmp_path / "out.mp4", Encoding("h264", lossless=True, options={"qp": "9"}))


@pytest.mark.parametrize("codec", ["h264", "ffv1", "prores_ks"])
def test_threads_do_not_change_the_bytes(codec, tmp_path):
    source = synthetic.make_video(tmp_path / "in.mp4", count=6, size=(320, 240))
    one, three = (synthetic.rewrite(source, tmp_path / f"{n}.mkv", threads=n, codec=codec).path for n in (1, 3))
    assert synthetic.packets(one) == synthetic.packets(three)


def test_the_encoder_chooses_its_own_picture_types(tmp_path):
    source = synthetic.make_video(tmp_path / "in.mkv", "ffv1", 12, options={"g": "1"})
    types = [
        frame.picture.pict_type
        for frame in synthetic.decode(synthetic.rewrite(source, tmp_path / "a.mp4", chunk=12).path)
    ]
    assert types.count(av.video.frame.PictureType.I) == 1


@pytest.mark.parametrize("array", [synthetic.scene(0), synthetic.scene(0)[..., 0]])
def test_png8_round_trip(array, tmp_path):
    write_png(tmp_path / "a.png", array)
    assert struct.unpack_from(">II", (tmp_path / "a.png").read_bytes(), 16) == synthetic.SIZE
    np.testing.assert_array_equal(np.dstack(synthetic.decode(tmp_path / "a.png")[0].planes).squeeze(), array)
