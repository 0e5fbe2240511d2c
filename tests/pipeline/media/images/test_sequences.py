"""Which files are frames, what the output's are called, and what each image format keeps."""

import struct
import zlib
from fractions import Fraction

import av
import cv2
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

from reelmend.errors import InputError
from reelmend.media.clip import Encoding
from reelmend.media.display import to_rgb8
from reelmend.media.images import FORMATS
from reelmend.media.images.naming import FilePattern, natural_key
from reelmend.media.output import plan_output
from reelmend.media.pixel_formats import picture_from_planes
from reelmend.media.probe import open_clip
from reelmend.storage import locate
from tests.pipeline.media import synthetic

PROFILE = bytes(range(256)) * 3
ODD = (67, 35)


def planes_of(path):
    frame = next(open_clip(path).read([0]))
    return [*frame.planes, *([] if frame.alpha is None else [frame.alpha])]


def assert_painted(source, path):
    synthetic.assert_same_planes(planes_of(path), synthetic.painted(planes_of(source), open_clip(source).layout))


def test_frames_sort_naturally_and_stray_images_are_left_out(tmp_path):
    names = ["Ré el 2.PNG", "Ré el 10.PNG", "Ré el 12.png", "Ré el 100.PNG"]
    folder = synthetic.make_frames(tmp_path / "100% scan_%d é", names)
    for stray in (".DS_Store", "._Ré el 2.PNG", "Thumbs.db", "notes.txt", "poster.png", "proof 1.jpg"):
        (folder / stray).write_bytes(b"junk")
    (folder / "old 3.png").mkdir()
    clip = open_clip(folder)
    assert clip.names == names
    result = synthetic.rewrite(clip, tmp_path / "out 50%", chunk=3)
    assert {path.name for path in result.path.iterdir()} == set(names)
    for name in names:
        assert_painted(folder / name, result.path / name)
    assert "poster.png, proof 1.jpg" in result.warnings


def test_a_pattern_picks_its_files_and_numbers_carry_over(tmp_path):
    folder = synthetic.make_frames(
        tmp_path / "5%", ["a%_0998.png", "a%_1000.png", "a%_10004.png", "b_0999.png", "a%_07.png"]
    )
    clip = open_clip(folder / "a%%_%04d.png")
    assert clip.names == ["a%_0998.png", "a%_1000.png", "a%_10004.png"]
    output = plan_output(clip, tmp_path / "out" / "r.%06d.tif", Encoding())
    assert (output.is_sequence, output.folder) == (True, tmp_path / "out")
    assert output.names == ["r.000998.tif", "r.001000.tif", "r.010004.tif"]
    assert plan_output(clip, tmp_path / "out", Encoding("dpx")).names[0] == "a%_0998.dpx"


@pytest.mark.parametrize("name", ["take_%d.mkv", "concat:a|b.mkv", "pipe:0.mkv", "a?b#c.mkv", "\udce9.mkv"])
def test_a_file_name_is_no_protocol_or_pattern(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = synthetic.make_video(tmp_path / "plain.mkv", count=3).rename(tmp_path / name)
    (tmp_path / "out").mkdir()
    result = synthetic.rewrite(open_clip(source.relative_to(tmp_path)), tmp_path / "out" / name)
    assert open_clip(result.path).frame_count == 3


@given(st.lists(st.integers(0, 10**9), unique=True), st.integers(0, 9), st.text("ab %é_", max_size=5))
def test_patterns_match_their_own_names_in_natural_order(numbers, digits, stem):
    pattern = FilePattern.parse(f"{stem.replace('%', '%%')}%0{digits}d.dpx")
    names = [pattern.name(number) for number in numbers]
    assert all(pattern.matches(name) and name.startswith(stem) for name in names)
    assert sorted(names, key=natural_key) == [pattern.name(number) for number in sorted(numbers)]


def test_fps_sets_the_rate_of_a_video_and_it_comes_back_as_frames(tmp_path):
    folder = synthetic.make_frames(tmp_path / "in", [f"{number}.png" for number in range(9)])
    video = synthetic.rewrite(
        open_clip(folder, fps=Fraction(24000, 1001)), tmp_path / "a.mov", chunk=4, lossless=True
    ).path
    assert [frame.time for frame in synthetic.decode(video)] == pytest.approx(np.arange(9) * 1001 / 24000)
    back = synthetic.rewrite(video, tmp_path / "back", chunk=4, lossless=True).path
    for number in range(9):
        assert_painted(folder / f"{number}.png", back / f"{number:06d}.png")


def test_undamaged_files_are_copied_and_never_linked(tmp_path):
    folder = synthetic.make_frames(tmp_path / "in", [f"{number}.jpg" for number in range(6)], "mjpeg", "yuvj420p")
    result = synthetic.rewrite(folder, tmp_path / "out", damaged=[2], suspected=[1, 2, 3])
    assert result.copies == [range(1), range(4, 6)]
    assert [path.name for path in folder.iterdir() if path.read_bytes() != (result.path / path.name).read_bytes()] == [
        "2.jpg"
    ]
    assert not (folder / "0.jpg").samefile(result.path / "0.jpg")
    assert open_clip(result.path / "2.jpg").layout == open_clip(folder).layout


@pytest.mark.parametrize("suffix", ["png", "tif", "dpx"])
@pytest.mark.parametrize("pixels", ["gray", "gray16be", "rgb24", "rgba", "rgb48be", "rgba64be"])
def test_images_are_exact_from_format_to_format(pixels, suffix, tmp_path):
    source = synthetic.make_frames(tmp_path, ["in.png"], pixels=pixels, size=ODD) / "in.png"
    first = synthetic.rewrite(source, tmp_path / f"a.{suffix}", lossless=True, damaged=[]).path
    assert_painted(source, synthetic.rewrite(first, tmp_path / f"b.{suffix}", lossless=True).path)


@pytest.mark.parametrize("pixels", ["gbrp10le", "gbrp10be", "gbrp12be", "rgb48le", "gray16le", "rgb24", "abgr"])
def test_dpx_keeps_its_header(pixels, tmp_path):
    plain = synthetic.image_bytes("dpx", synthetic.picture(0, (68, 35), pixels))
    order = ">" if plain.startswith(b"SDPX") else "<"
    header = bytearray(plain[:1664] + bytes(384) + b"user data!!!")
    struct.pack_into(f"{order}I", header, 4, len(header))
    struct.pack_into(f"{order}I", header, 808, len(header))
    struct.pack_into(f"{order}IIIf", header, 1712, 86412, 0, 0, 18.0)  # frame position, rate
    struct.pack_into(f"{order}I", header, 1920, 0x01000012)  # timecode
    header[801:803] = 1, 1  # printing density
    source = tmp_path / "in.dpx"
    source.write_bytes(header + plain[1664:])
    result = synthetic.rewrite(source, tmp_path / "out.dpx", lossless=True)
    assert_painted(source, result.path)
    written = result.path.read_bytes()
    for span in (slice(0, 16), slice(20, 800), slice(801, 804), slice(820, len(header))):
        assert written[span] == header[span]
    assert open_clip(source).rate == 18


@pytest.mark.parametrize("width", [67, 68])
@pytest.mark.parametrize("pixels", ["gbrp10le", "gbrp10be", "rgb48le", "rgb48be"])
def test_a_dpx_that_is_patched_in_place_equals_one_that_is_packed_again(pixels, width, tmp_path, monkeypatch):
    source = tmp_path / "in.dpx"
    source.write_bytes(synthetic.image_bytes("dpx", synthetic.picture(0, (width, 35), pixels)))
    patched = synthetic.rewrite(source, tmp_path / "patched.dpx", lossless=True).path
    monkeypatch.setitem(FORMATS, "dpx", FORMATS["dpx"]._replace(patch=None))
    packed = synthetic.rewrite(source, tmp_path / "packed.dpx", lossless=True).path
    assert_painted(source, patched)
    assert patched.read_bytes()[1664:] == packed.read_bytes()[1664:]


@pytest.mark.parametrize("pixels", ["gray10le", "gray12le", "gbrap10le", "gbrp10le", "gbrap12le"])
@pytest.mark.parametrize("scanner", [b"Other", b"Scanity"])
def test_dpx_holds_what_scanners_write(pixels, scanner, tmp_path):
    video = synthetic.make_video(tmp_path / "in.mkv", "ffv1", 1, size=ODD, pixels=pixels)
    scan = synthetic.rewrite(video, tmp_path / "a.dpx", lossless=True, damaged=[]).path
    synthetic.assert_same_planes(planes_of(scan), planes_of(video))
    data = bytearray(scan.read_bytes())
    data[1556 : 1556 + len(scanner)] = scanner  # which changes how the rows are read, and so must be written
    scan.write_bytes(data)
    assert_painted(scan, synthetic.rewrite(scan, tmp_path / "b.dpx", lossless=True).path)


@pytest.mark.parametrize("kind", ["half", "float"])
@pytest.mark.parametrize("pixels", ["gbrpf32le", "gbrapf32le", "grayf32le"])
def test_exr_keeps_values_above_one_and_its_attributes(kind, pixels, tmp_path):
    count = len(av.VideoFormat(pixels).components)
    values = (
        np.random.default_rng(2).normal(2, 40, (count, 35, 67)).astype(np.float16 if kind == "half" else np.float32)
    )
    data = synthetic.image_bytes("exr", picture_from_planes(pixels, list(values)), format=kind, compression="zip1")
    source = tmp_path / "in.exr"
    source.write_bytes(data.replace(b"writer\0", b"studio\0"))
    result = synthetic.rewrite(source, tmp_path / "out.exr", lossless=True)
    synthetic.assert_same_planes(planes_of(result.path), synthetic.painted(values, open_clip(source).layout))
    assert open_clip(result.path).properties.pix_fmt == open_clip(source).properties.pix_fmt
    assert b"studio\0string\0" in result.path.read_bytes()
    assert_painted(source, synthetic.rewrite(source, tmp_path / "out.tif", lossless=True).path)
    assert "above 1 are clipped" in synthetic.rewrite(source, tmp_path / "out.png").warnings
    assert "above 1 are clipped" in synthetic.rewrite(source, tmp_path / "out.mp4").warnings


def png_chunk(name, body):
    return struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))


def test_png_keeps_its_chunks_and_the_profile_reaches_other_formats(tmp_path):
    plain = cv2.imencode(".png", synthetic.scene(0))[1].tobytes()
    chunks = png_chunk(b"iCCP", b"scanner\0\0" + zlib.compress(PROFILE)) + png_chunk(b"tEXt", b"Author\0Archive")
    source = tmp_path / "in.png"
    source.write_bytes(plain[:33] + chunks + plain[33:])
    assert chunks in synthetic.rewrite(source, tmp_path / "out.png").path.read_bytes()
    for name in ("a.tif", "b.jpg", "c.jpg", "d.png"):
        source = synthetic.rewrite(source, tmp_path / name).path
        assert open_clip(source).properties.icc_profile == PROFILE
    assert "no colour profile" in synthetic.rewrite(source, tmp_path / "e.dpx").warnings


@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"byteorder": ">", "compression": "zlib"},
        {"tile": (16, 16)},
        {"bigtiff": True},
        {"planarconfig": "separate"},
    ],
    ids=str,
)
@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
def test_tiff_keeps_its_profile_and_tags(layout, dtype, tmp_path):
    samples = synthetic.scene(0).astype(dtype) * 200
    tags = {"description": "Reel 1", "resolution": (2400, 2400), "extratags": [(315, "s", 0, "Archive", True)]}
    stored = samples.transpose(2, 0, 1) if "planarconfig" in layout else samples
    tifffile.imwrite(
        tmp_path / "in.tif", stored, photometric="rgb", iccprofile=PROFILE, metadata=None, **tags, **layout
    )
    with tifffile.TiffFile(synthetic.rewrite(tmp_path / "in.tif", tmp_path / "out.tif", lossless=True).path) as file:
        page, wanted = (
            file.pages.first,
            synthetic.painted(samples.transpose(2, 0, 1), open_clip(tmp_path / "in.tif").layout),
        )
        np.testing.assert_array_equal(page.asarray(), np.dstack(wanted))
        assert (page.iccprofile, page.description, page.tags["Artist"].value) == (PROFILE, "Reel 1", "Archive")
        assert (page.resolution, file.byteorder) == ((2400, 2400), layout.get("byteorder", "<"))


def test_further_pages_are_dropped_with_a_warning(tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", np.zeros((5, 8, 8), np.uint8))
    assert "all but the first of 5 pages" in synthetic.rewrite(tmp_path / "in.tif", tmp_path / "out.tif").warnings


def test_exif_orientation_stays_in_jpeg_and_is_applied_for_png(tmp_path):
    plain = cv2.imencode(".jpg", synthetic.scene(0))[1].tobytes()
    exif = b"Exif\0\0MM\0*" + struct.pack(">IHHHIHHI", 8, 1, 274, 3, 1, 6, 0, 0)
    source = tmp_path / "in.jpg"
    source.write_bytes(plain[:2] + b"\xff\xe1" + struct.pack(">H", len(exif) + 2) + exif + plain[2:])
    seen = cv2.imread(str(source)).astype(int)
    assert open_clip(source).orientation.shown_shape(open_clip(source).layout) == seen.shape[:2] == (96, 64)
    for name in ("out.jpg", "out.png"):
        assert abs(cv2.imread(str(synthetic.rewrite(source, tmp_path / name).path)) - seen).mean() < 4


def test_masks_may_differ_in_format_and_palettes_may_have_alpha(tmp_path):
    marks = np.zeros((8, 16), np.uint8)
    marks[2:5, 3:9] = 1
    palette = np.zeros((256, 4), np.uint8)
    palette[1] = 255
    pictures = {
        "1.png": ("png", av.VideoFrame.from_ndarray((marks, palette), format="pal8")),
        "2.png": ("png", av.VideoFrame.from_ndarray(marks * 255, format="gray").reformat(format="monob")),
        "3.png": ("png", picture_from_planes("ya16be", [marks.astype(np.uint16) * 65535] * 2)),
        "4.bmp": ("bmp", picture_from_planes("bgr24", [marks * 255] * 3)),
        "5.png": ("tiff", picture_from_planes("gray", [marks * 255])),
    }
    for name, (codec, picture) in pictures.items():
        (tmp_path / name).write_bytes(synthetic.image_bytes(codec, picture))
    clip = open_clip(tmp_path, uniform=False)
    for frame in clip.read(range(5)):
        np.testing.assert_array_equal(to_rgb8(clip, frame)[..., 1], marks * 255)
        assert (frame.alpha is not None) == (frame.number in (0, 2))
        assert frame.alpha is None or np.array_equal(frame.layout.to_unit(frame.alpha), marks)


def test_a_grey_frame_among_colour_ones_is_converted(tmp_path):
    folder = synthetic.make_frames(synthetic.make_frames(tmp_path / "in", ["1.png"]), ["2.png"], pixels="gray")
    video = synthetic.rewrite(folder, tmp_path / "out.mkv", damaged=[]).path
    synthetic.assert_same_planes(synthetic.decode(video)[1].planes, planes_of(folder / "2.png") * 3)


@pytest.mark.parametrize(
    ("pixels", "name", "cause"),
    [("yuv420p", "out", "YUV would become RGB"), ("bgr0", "%d.jpg", "JPEG is lossy"), ("bgra", "%d.jpg", "no alpha")],
)
def test_lossless_is_refused_where_it_would_be_untrue(pixels, name, cause, tmp_path):
    clip = open_clip(synthetic.make_video(tmp_path / "in.mkv", "ffv1", 2, pixels=pixels))
    with pytest.raises(InputError, match=cause):
        plan_output(clip, tmp_path / name, Encoding(lossless=True))


def test_remote_paths_are_read_through_their_file_system(tmp_path):
    pytest.importorskip("upath")
    video = synthetic.make_video(tmp_path / "in.mp4", audio="aac", options={"sc_threshold": "0"})
    folder = synthetic.make_frames(tmp_path / "frames", ["2.png", "10.png"])
    root = locate(f"memory://{tmp_path.name}")
    for path in (video, *folder.iterdir()):
        (root / str(path.relative_to(tmp_path))).write_bytes(path.read_bytes())
    result = synthetic.rewrite(open_clip(root / "in.mp4"), tmp_path / "out.mp4", damaged=[12])
    assert result.copies == [range(8), range(16, 30)]
    assert synthetic.packets(result.path, "audio") == synthetic.packets(video, "audio")
    for clip in (open_clip(root / "frames"), open_clip(root / "frames" / "%d.png")):
        assert clip.names == ["2.png", "10.png"]
    synthetic.rewrite(clip, tmp_path / "out", damaged=[0])
    assert (tmp_path / "out" / "10.png").read_bytes() == (folder / "10.png").read_bytes()
    assert clip.fingerprint() != open_clip(root / "in.mp4").fingerprint()


@pytest.mark.parametrize("paged", ["0.tif", "1.tif"])
def test_what_images_lose_on_the_way_to_a_video_is_warned_of_or_refused(paged, tmp_path):
    (folder := tmp_path / "in").mkdir()
    for name in ("0.tif", "1.tif", "2.tif"):
        tifffile.imwrite(
            folder / name, np.stack([synthetic.scene(0)] * (1 + (name == paged))).squeeze(), photometric="rgb"
        )
    assert ("loses" in synthetic.rewrite(folder, tmp_path / "out.mkv").warnings) == (paged == "0.tif")
    with pytest.raises(InputError, match="cannot be lossless"):
        synthetic.rewrite(folder, tmp_path / "exact.mkv", lossless=True)
