"""Unusual samples in TIFF, DPX, EXR and JPEG are kept, or refused with their cause."""

import io
import struct
from fractions import Fraction

import cv2
import numpy as np
import OpenEXR
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from reelmend.errors import InputError
from reelmend.geometry import Box
from reelmend.media.probe import open_clip
from tests.pipeline.media import synthetic

HEIGHT, WIDTH = 20, 36
OUTSIDE_HOLE = np.ones((HEIGHT, WIDTH), bool)
OUTSIDE_HOLE[synthetic.HOLE.slices] = False


def noise(dtype, channels=1, shape=(HEIGHT, WIDTH)):
    values = np.random.default_rng(1).random((*shape, channels)).squeeze(axis=2 if channels == 1 else ())
    return (values * (np.iinfo(dtype).max if np.dtype(dtype).kind in "ui" else 3)).astype(dtype)


def read(path, **how):
    frame = next(open_clip(path, **how).read([0]))
    return np.dstack([*frame.planes, *([] if frame.alpha is None else [frame.alpha])])


def write_tiff(path, samples, **settings):
    channels = np.atleast_3d(samples).shape[2]
    defaults = {
        "photometric": "rgb" if channels > 2 else "minisblack",
        "planarconfig": "contig" if channels > 1 else None,
    }
    is_separate = settings.get("planarconfig") == "separate" and channels > 1
    stored = np.moveaxis(samples, 2, 0) if is_separate else samples
    tifffile.imwrite(path, stored, metadata=None, **defaults | settings)
    return path


@pytest.mark.parametrize(
    "layout", [{}, {"byteorder": ">", "compression": "zlib"}, {"planarconfig": "separate"}, {"tile": (16, 16)}], ids=str
)
@pytest.mark.parametrize("dtype", ["u1", "u2", "f2", "f4"])
def test_tiff_samples_keep_their_type_and_values(dtype, layout, tmp_path):
    for channels in (1, 2, 3, 4):
        samples = noise(dtype, channels)
        source = write_tiff(tmp_path / "in.tif", samples, **layout)
        np.testing.assert_array_equal(read(source), np.atleast_3d(samples))
        written = tifffile.imread(synthetic.rewrite(source, tmp_path / "out.tif", lossless=True).path)
        assert written.dtype == dtype
        np.testing.assert_array_equal(written[OUTSIDE_HOLE], samples[OUTSIDE_HOLE])


@pytest.mark.parametrize(("channels", "layout"), [(1, {}), (2, {}), (1, {"bigtiff": True})])
def test_tiff_with_white_at_zero_is_read_as_shown_and_keeps_its_codes(channels, layout, tmp_path):
    samples = np.atleast_3d(noise("u2", channels))
    source = write_tiff(tmp_path / "in.tif", samples.squeeze(), photometric="miniswhite", **layout)
    np.testing.assert_array_equal(read(source), np.dstack([65535 - samples[..., 0], samples[..., 1:]]))
    with tifffile.TiffFile(synthetic.rewrite(source, tmp_path / "out.tif", lossless=True).path) as file:
        assert file.pages.first.photometric.name == "MINISWHITE"
        np.testing.assert_array_equal(np.atleast_3d(file.asarray())[OUTSIDE_HOLE], samples[OUTSIDE_HOLE])


@pytest.mark.parametrize(
    ("samples", "settings", "cause"),
    [
        (noise("i1"), {}, "signed integers"),
        (noise("i2", 3), {}, "signed integers"),
        (noise("u4"), {}, "32-bit integers"),
        (noise("u4", 3), {"tile": (16, 16)}, "32-bit integers"),
        (noise("f8", 3), {}, "64-bit floats"),
        (noise("c8"), {}, "complex"),
        (noise("u1", 4), {"photometric": "separated"}, "CMYK"),
        (noise("u2", 4), {"photometric": "separated"}, "CMYK"),
        (noise("u1", 3), {"photometric": "cielab"}, "CIELAB"),
        (noise("u1", 3), {"photometric": "minisblack"}, "3 channels"),
        (noise("u1", 5), {}, "5 channels"),
        (noise("f4"), {"photometric": "miniswhite"}, "floats are MINISWHITE"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_tiff_samples_that_cannot_be_kept_are_refused(samples, settings, cause, tmp_path):
    with pytest.raises(InputError, match=f"in.tif: .*{cause}.* Save it as"):
        open_clip(write_tiff(tmp_path / "in.tif", samples, **settings))


def test_jpeg_inside_a_tiff_is_never_read_as_black(tmp_path):
    Image.fromarray(np.full((16, 16), 200, np.uint8)).save(tmp_path / "in.tif", compression="jpeg")
    try:
        assert np.all(read(tmp_path / "in.tif") == 200)
    except InputError as refusal:
        assert "compressed with JPEG" in str(refusal)


def test_ycbcr_tiff_is_full_range(tmp_path):
    picture = synthetic.scene(0, (1280, HEIGHT))
    Image.fromarray(picture).convert("YCbCr").save(tmp_path / "in.tif")
    written = synthetic.rewrite(tmp_path / "in.tif", tmp_path / "out.png", damaged=[]).path
    assert abs(read(written) - picture.astype(int)).max() <= 3


@pytest.mark.parametrize("name", ["in.tif", "in.jpg"])
def test_cmyk_is_refused_as_a_picture_and_serves_as_a_mask(name, tmp_path):
    Image.new("CMYK", (16, 16), (0, 0, 0, 0)).save(tmp_path / name)
    with pytest.raises(InputError, match="CMYK"):
        open_clip(tmp_path / name)
    assert read(tmp_path / name, uniform=False).min() > 250


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("layout", [{}, {"tile": (16, 16)}], ids=str)
def test_tiff_orientation_reaches_png(orientation, layout, tmp_path):
    source = write_tiff(tmp_path / "in.tif", noise("u1"), extratags=[(274, "H", 1, orientation, True)], **layout)
    stored = noise("u1").T if orientation > 4 else noise("u1")
    shown = np.flip(stored, [(), 1, (0, 1), 0][(orientation - 1) % 4])
    np.testing.assert_array_equal(read(synthetic.rewrite(source, tmp_path / "out.png", damaged=[]).path)[..., 0], shown)


def test_a_further_page_of_another_kind_is_a_loss_and_a_thumbnail_is_not(tmp_path):
    source = write_tiff(tmp_path / "in.tif", noise("u2", 3))
    write_tiff(source, noise("u1", 3, (5, 9)), append=True, subfiletype=1)
    assert not synthetic.rewrite(source, tmp_path / "out.tif", lossless=True).warnings
    write_tiff(source, noise("u2"), append=True)
    with pytest.raises(InputError, match="first of 2 pages"):
        synthetic.rewrite(source, tmp_path / "out.tif", lossless=True)


def test_lossless_is_checked_for_every_file_of_a_sequence(tmp_path):
    (folder := tmp_path / "in").mkdir()
    for number in (0, 1, 1, 2):
        write_tiff(folder / f"{number}.tif", noise("u1"), append=True)
    with pytest.raises(InputError, match=r"2 pages \(1.tif\)"):
        synthetic.rewrite(folder, tmp_path / "out", lossless=True)


def write_dpx(path, *elements, depth=8, orientation=0, levels=None, sign=0, padding=0):
    """Each element is a descriptor and its packed bytes."""
    header = bytearray(2048)
    struct.pack_into(">4sI8s", header, 0, b"SDPX", len(header), b"V2.0")
    struct.pack_into(">HHII", header, 768, orientation, len(elements), WIDTH, HEIGHT)
    start = len(header)
    for index, (descriptor, body) in enumerate(elements):
        fields = sign, descriptor, depth, depth in (10, 12), start, padding
        struct.pack_into(">I16xB2xBH2xII", header, 780 + 72 * index, *fields)
        start += len(body)
    if levels:
        struct.pack_into(">f8xf", header, 1952, *levels)
    path.write_bytes(header + b"".join(body for _, body in elements))
    return path


@pytest.mark.parametrize(("depth", "levels"), [(8, (16, 235)), (10, (64, 940)), (12, (256, 3760)), (16, (4096, 60160))])
def test_grey_dpx_in_limited_range_keeps_its_codes(depth, levels, tmp_path):
    body = noise("u1", shape=(HEIGHT, WIDTH * 2)).tobytes()
    source = write_dpx(tmp_path / "in.dpx", (6, body), depth=depth, levels=levels)
    written = synthetic.rewrite(source, tmp_path / "out.dpx", lossless=True).path
    assert not open_clip(written).layout.full_range
    np.testing.assert_array_equal(read(written)[OUTSIDE_HOLE], read(source)[OUTSIDE_HOLE])
    with pytest.raises(InputError, match="limited range would be stretched"):
        synthetic.rewrite(source, tmp_path / "out.tif", lossless=True)


def test_ycbcr_dpx_that_becomes_rgb_no_longer_claims_limited_range(tmp_path):
    source = write_dpx(tmp_path / "in.dpx", (102, noise("u1", 3).tobytes()), levels=(16, 235))
    written = synthetic.rewrite(source, tmp_path / "out.dpx").path.read_bytes()
    assert (written[800], *struct.unpack_from(">f8xf", written, 1952)) == (50, 0, 255)


def test_further_dpx_elements_pass_through_or_are_dropped_with_a_warning(tmp_path):
    infrared, depth = noise("u1").tobytes(), noise("u1")[::-1].tobytes()
    source = write_dpx(tmp_path / "in.dpx", (50, noise("u1", 3).tobytes() + bytes(64)), (4, infrared), (8, depth))
    result = synthetic.rewrite(source, tmp_path / "out.dpx", lossless=True)
    data = result.path.read_bytes()
    starts = [struct.unpack_from(">I", data, 808 + 72 * index)[0] for index in (1, 2)]
    assert [data[start : start + len(depth)] for start in starts] == [infrared, depth]
    assert (*struct.unpack_from(">I", data, 16), *struct.unpack_from(">H", data, 770)) == (len(data), 3)
    np.testing.assert_array_equal(read(result.path)[OUTSIDE_HOLE], noise("u1", 3)[OUTSIDE_HOLE])
    assert "first of 3 image elements" in synthetic.rewrite(source, tmp_path / "out.png").warnings
    with pytest.raises(InputError, match="image elements"):
        synthetic.rewrite(source, tmp_path / "out.png", lossless=True)


@pytest.mark.parametrize("orientation", range(8))
def test_dpx_orientation_stays_in_dpx_and_is_applied_for_png(orientation, tmp_path):
    stored = noise("u1")
    source = write_dpx(tmp_path / "in.dpx", (6, stored.tobytes()), orientation=orientation)
    shown = stored.T if orientation & 4 else stored
    shown = shown[:: -1 if orientation & 2 else 1, :: -1 if orientation & 1 else 1]
    np.testing.assert_array_equal(read(synthetic.rewrite(source, tmp_path / "out.png", damaged=[]).path)[..., 0], shown)
    written = synthetic.rewrite(source, tmp_path / "out.dpx").path
    assert open_clip(written).orientation == open_clip(source).orientation
    np.testing.assert_array_equal(read(written)[OUTSIDE_HOLE, 0], stored[OUTSIDE_HOLE])


@pytest.mark.parametrize(
    ("descriptors", "settings", "cause"),
    [([6], {"sign": 1}, "signed"), ([6], {"padding": 4}, "4 bytes of padding"), ([1, 2, 3], {}, "separate image")],
)
def test_dpx_that_would_be_misread_is_refused(descriptors, settings, cause, tmp_path):
    elements = [(descriptor, bytes(HEIGHT * (WIDTH + 4))) for descriptor in descriptors]
    with pytest.raises(InputError, match=cause):
        open_clip(write_dpx(tmp_path / "in.dpx", *elements, **settings))


def write_exr(path, channels, stored=None, shown=None, **header):
    for name, box in {"dataWindow": stored, "displayWindow": shown}.items():
        if box:
            header[name] = np.int32([box.left, box.top]), np.int32([box.right - 1, box.bottom - 1])
    planes = {name: np.ascontiguousarray(plane) for name, plane in channels.items()}
    OpenEXR.File({"type": OpenEXR.scanlineimage, "compression": OpenEXR.ZIP_COMPRESSION} | header, planes).write(
        str(path)
    )
    return path


def exr_canvas(path):
    """The pixels on a canvas whose middle is the origin, and the data and display windows."""
    file = OpenEXR.File(io.BytesIO(path.read_bytes()))
    corners = (file.header()[name] for name in ("dataWindow", "displayWindow"))
    stored, shown = (Box(*low[::-1].tolist(), *(high[::-1] + 1).tolist()) for low, high in corners)
    canvas = np.zeros((200, 200, 3), np.float32)
    canvas[stored.shifted(100, 100).slices] = file.channels()["RGB"].pixels
    return canvas, stored, shown


offsets = st.integers(-30, 30)


@given(offsets, offsets, st.builds(Box.from_xywh, offsets, offsets, st.integers(1, 60), st.integers(1, 60)))
def test_exr_keeps_its_windows_and_its_overscan(tmp_path_factory, x, y, stored):
    folder, shown = tmp_path_factory.mktemp("exr"), Box.from_xywh(x, y, WIDTH, HEIGHT)
    channels = dict(zip("RGB", np.moveaxis(noise("f2", 3, stored.shape), 2, 0), strict=True))
    source = write_exr(folder / "in.exr", channels, stored, shown)
    expected = exr_canvas(source)[0]
    picture = expected[shown.shifted(100, 100).slices]
    np.testing.assert_array_equal(read(source), picture)
    picture[:] = np.dstack(synthetic.painted(np.moveaxis(picture, 2, 0), open_clip(source).layout))
    canvas, *windows = exr_canvas(synthetic.rewrite(source, folder / "out.exr", lossless=True).path)
    np.testing.assert_array_equal(canvas, expected.astype(np.float16))
    hole = synthetic.HOLE.shifted(y, x)
    assert windows == [stored if hole & stored == hole else Box.around([stored, shown]), shown]


def test_exr_overscan_is_dropped_with_a_warning_in_another_format(tmp_path):
    source = write_exr(tmp_path / "in.exr", {"Y": noise("f2")}, Box(-2, -2, 18, 34), Box(0, 0, 16, 32))
    assert "outside its display window" in synthetic.rewrite(source, tmp_path / "out.tif").warnings
    with pytest.raises(InputError, match="outside its display window"):
        synthetic.rewrite(source, tmp_path / "out.tif", lossless=True)


@pytest.mark.parametrize(
    ("method", "names", "dtype"), [("DWAA", "Y", "f2"), ("DWAB", "RGB", "f2"), ("PIZ", "RGB", "f4")]
)
def test_exr_compressions_are_read_in_full(method, names, dtype, tmp_path):
    plane = cv2.GaussianBlur(noise("f4", shape=(270, 483)), (0, 0), 3).astype(dtype)
    compression = getattr(OpenEXR, f"{method}_COMPRESSION")
    source = write_exr(tmp_path / "in.exr", dict.fromkeys(names, plane), compression=compression)
    np.testing.assert_allclose(read(source)[..., 0], plane, rtol=0.02)


def test_exr_states_its_rate_and_pixel_aspect(tmp_path):
    header = {"framesPerSecond": Fraction(24000, 1001), "pixelAspectRatio": 4 / 3}
    clip = open_clip(write_exr(tmp_path / "in.exr", {"Y": noise("f2")}, **header))
    assert (clip.rate, clip.properties.aspect) == (Fraction(24000, 1001), Fraction(4, 3))


@pytest.mark.parametrize(
    ("names", "dtype", "cause"),
    [("RGB", "u4", "32-bit integers"), (["Y", "RY", "BY"], "f2", "are BY, RY, Y"), ("XYZ", "f2", "are X, Y, Z")],
)
def test_exr_channels_that_would_be_misread_are_refused(names, dtype, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        open_clip(write_exr(tmp_path / "in.exr", dict.fromkeys(names, noise(dtype))))


def test_a_damaged_exr_block_is_never_read_as_black(tmp_path):
    source = write_exr(tmp_path / "in.exr", {"Y": noise("f4").round(1)})
    data = source.read_bytes()
    source.write_bytes(data[:-60] + bytes(40) + data[-20:])
    with pytest.raises(InputError, match="damaged"):
        open_clip(source)
