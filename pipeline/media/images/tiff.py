"""TIFF. tifffile reads the header and writes the file, since FFmpeg's encoder takes neither tags nor floats.

FFmpeg decodes the layouts that it is known to read rightly, as it has LZW and the fax codes built in. It ignores most
of what it does not support, so all others go to tifffile or are refused.
"""

import io
import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import av
import numpy as np

from reelmend.imaging.colour import BT601
from reelmend.media.images.format import ImageFormat, ImageHeader, ImageToWrite, UnsupportedImage, decode_picture
from reelmend.media.pixel_formats import picture_from_planes, planar_name, plane_views, viewable
from reelmend.media.properties import MATRIX_601, RANGE_FULL, RANGE_LIMITED

logging.getLogger("tifffile").addHandler(logging.NullHandler())  # or it prints each oddity of a file

_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
# The values of tags, from TIFF 6.0 and Adobe's technical notes
_MIN_IS_WHITE, _MIN_IS_BLACK, _RGB, _PALETTE, _SEPARATED, _YCBCR = 0, 1, 2, 3, 5, 6  # PhotometricInterpretation
_UNSIGNED, _SIGNED, _FLOAT, _UNDEFINED = 1, 2, 3, 4  # SampleFormat
_NO_PREDICTOR, _DIFFERENCES, _FLOAT_DIFFERENCES = 1, 2, 3
_UNCOMPRESSED, _SEPARATE_PLANES = 1, 2
_FFMPEG_COMPRESSIONS = {1, 2, 3, 4, 5, 8, 32773, 32946}  # none, three fax codes, LZW, Deflate, PackBits, old Deflate
_PHOTOSHOP_LAYERS = 37724
_CHANNEL_COUNTS = {_MIN_IS_WHITE: (1, 2), _MIN_IS_BLACK: (1, 2), _RGB: (3, 4), _PALETTE: (1,), _YCBCR: (3,)}
_RESAVE = "Save it as RGB or grey, with unsigned integers of 8 or 16 bits or floats of 16 or 32."
# Names, make and model, orientation, position, page, date, people, colorimetry, XMP, copyright, IPTC, Photoshop,
# and CinemaDNG's timecode, rate and reel. The other tags describe the old pixels or point into the old file.
_KEPT_TAGS = {269, 271, 272, 274, 285, 286, 287, 297, 306, 315, 316, 318, 319, 700, 33432, 33723, 34377}
_KEPT_TAGS |= {51043, 51044, 51081}


@contextmanager
def _opened(data: bytes) -> Iterator[Any]:
    """tifffile's view of a file. On a damaged one it raises nearly anything, which all becomes ValueError."""
    import tifffile

    try:
        with tifffile.TiffFile(io.BytesIO(data)) as file:
            yield file
    except (MemoryError, UnsupportedImage):
        raise
    except Exception as error:
        raise ValueError(f"its TIFF header is damaged or unsupported: {error}") from error


def _size(data: bytes) -> tuple[int, int]:
    with _opened(data) as file:
        return int(file.pages.first.imagewidth), int(file.pages.first.imagelength)


def _header(data: bytes) -> ImageHeader:
    with _opened(data) as file:
        page = file.pages.first
        return ImageHeader(orientation=page.tags.valueof("Orientation"), icc_profile=page.iccprofile)


def _check_samples(data: bytes) -> None:
    with _opened(data) as file:
        page = file.pages.first
        if page.photometric == _SEPARATED:
            raise UnsupportedImage(f"its colours are CMYK. {_RESAVE}")
        if page.sampleformat == _SIGNED:
            raise UnsupportedImage(f"its samples are signed integers. {_RESAVE}")


def _decode(data: bytes, decoder: av.VideoCodecContext) -> av.VideoFrame | None:
    with _opened(data) as file:
        page = file.pages.first
        if cause := _unreadable(page):
            raise UnsupportedImage(f"{cause}. {_RESAVE}")
        if file.is_bigtiff or not _suits_ffmpeg(page):
            return _by_tifffile(page)
        picture = decode_picture(data, decoder)
        if picture and _is_half(page):  # FFmpeg has taken the bits for integers
            return _picture([plane.view(np.float16) for plane in plane_views(viewable(picture))])
        if picture and page.photometric == _YCBCR:  # which FFmpeg leaves untagged, and so as video
            black = _ratios(page, "ReferenceBlackWhite", (0,))[0]
            picture.color_range, picture.colorspace = RANGE_LIMITED if black else RANGE_FULL, MATRIX_601
        return picture


def _unreadable(page: Any) -> str | None:
    """Why the samples cannot be read, if so."""
    counts, bits = (_CHANNEL_COUNTS | {_SEPARATED: (4, 5)}).get(page.photometric), page.bitspersample
    if counts is None:
        return f"its colours are {_label(page.photometric)}"
    if page.samplesperpixel not in counts:
        return f"it has {page.samplesperpixel} channels"
    if page.imagedepth > 1:
        return f"it is a volume of {page.imagedepth} slices"
    if page.photometric == _YCBCR and not np.allclose(_ratios(page, "YCbCrCoefficients", BT601), BT601, atol=1e-3):
        return "its Y′CbCr is not that of BT.601"
    if page.sampleformat == _FLOAT:
        if page.photometric not in (_MIN_IS_BLACK, _RGB):
            return f"its floats are {_label(page.photometric)}"
        return None if bits in (16, 32) else f"its samples are {bits}-bit floats"
    if page.sampleformat not in (_UNSIGNED, _SIGNED, _UNDEFINED):
        return "its samples are complex numbers"
    is_readable = bits in (8, 16) or (page.samplesperpixel == 1 and bits in (1, 2, 4, 12))
    return None if is_readable else f"its samples are {bits}-bit integers"


def _suits_ffmpeg(page: Any) -> bool:
    is_separate = page.planarconfig == _SEPARATE_PLANES and page.samplesperpixel > 1
    if page.is_tiled or page.compression not in _FFMPEG_COMPRESSIONS:
        return False
    if page.samplesperpixel == 2 and (is_separate or page.photometric == _MIN_IS_WHITE):  # it would invert alpha too
        return False
    if page.sampleformat != _FLOAT:
        return True
    if _is_half(page):
        return page.samplesperpixel > 1 and page.predictor in (_NO_PREDICTOR, _DIFFERENCES)
    has_predictor = page.predictor != _NO_PREDICTOR
    return page.photometric == _RGB and (
        not has_predictor or (page.predictor == _FLOAT_DIFFERENCES and not is_separate)
    )


def _by_tifffile(page: Any) -> av.VideoFrame | None:
    if page.photometric not in (_MIN_IS_WHITE, _MIN_IS_BLACK, _RGB) or page.bitspersample not in (8, 16, 32):
        kind = f"{page.bitspersample}-bit {_label(page.photometric)}"
        layout = "tiles" if page.is_tiled else "a BigTIFF" if page.parent.is_bigtiff else _label(page.compression)
        raise UnsupportedImage(f"{kind} samples cannot be read from {layout}. {_RESAVE}")
    if not all(page.databytecounts):
        return None
    try:
        samples = page.asarray(maxworkers=1)
    except (ValueError, ImportError, NotImplementedError) as error:
        if not isinstance(error, ImportError) and "imagecodecs" not in str(error):
            raise
        method = _label(page.compression) + " and a float predictor" * (page.predictor >= _FLOAT_DIFFERENCES)
        raise UnsupportedImage(
            f"its samples are compressed with {method}, which cannot be read for their type. "
            "Save it uncompressed, or install the Python package imagecodecs."
        ) from None
    if samples.dtype.kind == "i":
        samples = samples.view(f"u{samples.itemsize}")
    planes = list(np.moveaxis(samples, page.axes.index("S"), 0)) if "S" in page.axes else [samples]
    return _picture([~planes[0], *planes[1:]] if page.photometric == _MIN_IS_WHITE else planes)


def _picture(planes: list[np.ndarray]) -> av.VideoFrame:
    depth = 32 if planes[0].dtype.kind == "f" else 8 * planes[0].itemsize
    return picture_from_planes(
        planar_name("rgb" if len(planes) > 2 else "grey", depth, alpha=len(planes) % 2 == 0), planes
    )


def _is_half(page: Any) -> bool:
    return page.sampleformat == _FLOAT and page.bitspersample == 16


def _ratios(page: Any, tag: str, default: tuple[float, ...]) -> tuple[float, ...]:
    terms = page.tags.valueof(tag)
    return tuple(np.divide(terms[::2], terms[1::2])) if terms else default


def _label(code: int) -> str:
    return getattr(code, "name", f"of type {code}")


def _dropped(data: bytes) -> Iterator[str]:
    with _opened(data) as file:
        first, count = file.pages.first, 1
        with suppress(Exception):  # a broken link to a further page does not harm the first
            count = sum(not page.is_reduced or page.imagewidth == first.imagewidth for page in file.pages)
        if count > 1:
            yield f"all but the first of {count} pages"
        if _PHOTOSHOP_LAYERS in first.tags:
            yield "its layers"
        if first.photometric == _PALETTE:
            high, low = np.divmod(first.colormap, 256)
            if np.any((low != 0) & (low != high)):  # which are the two ways to store an 8-bit colour there
                yield "8 of the 16 bits of its palette"


def _encode(still: ImageToWrite) -> bytes:
    import tifffile

    pix_fmt = still.properties.pix_fmt
    settings: dict[str, Any] = {"compression": "zlib", "software": False, "iccprofile": still.properties.icc_profile}
    settings["extrasamples"] = ["unassalpha"] if pix_fmt.has_alpha else None
    settings["photometric"] = _RGB if pix_fmt.model == "rgb" else _MIN_IS_BLACK
    planes = still.planes
    if still.template:
        with _opened(still.template) as source:
            page = source.pages.first
            settings |= _inherited(source, pix_fmt.has_alpha)
            if _is_half(page):
                planes = [_as_half(plane) for plane in planes]
            if page.photometric == _MIN_IS_WHITE and page.bitspersample >= 8 and pix_fmt.model == "grey":
                settings["photometric"], planes = _MIN_IS_WHITE, [~planes[0], *planes[1:]]
    if unknown := set(still.options) - {"compression"}:
        raise ValueError(f"it has no option {', '.join(unknown)}, only compression=none or compression=zlib")
    settings |= still.options
    if settings["compression"] == "zlib":
        settings |= {"compressionargs": {"level": 2}, "predictor": not pix_fmt.is_float}
    samples = np.stack(planes, axis=-1) if len(planes) > 1 else planes[0]
    file = io.BytesIO()
    tifffile.imwrite(
        file, samples, planarconfig="contig" if len(planes) > 1 else None, metadata=None, maxworkers=1, **settings
    )
    return file.getvalue()


def _as_half(plane: np.ndarray) -> np.ndarray:
    """A fill that overshoots must not become infinite, and an infinity in the source must stay."""
    largest = np.finfo(np.float16).max
    return np.where(np.isinf(plane), plane, np.clip(plane, -largest, largest)).astype(np.float16)


def _inherited(file: Any, has_alpha: bool) -> dict[str, Any]:
    page = file.pages.first
    settings: dict[str, Any] = {
        "byteorder": file.byteorder,
        "compression": None if page.compression == _UNCOMPRESSED else "zlib",
        "description": page.description.encode() or None,
        "software": page.software.encode() or False,
        "extratags": [tag.astuple() for tag in page.tags if tag.code in _KEPT_TAGS],
    }
    if all(_is_ratio(page.tags.valueof(name)) for name in ("XResolution", "YResolution")):
        resolution = page.tags["XResolution"].value, page.tags["YResolution"].value
        settings |= {"resolution": resolution, "resolutionunit": page.resolutionunit}
    if has_alpha and len(page.extrasamples) == 1:
        settings["extrasamples"] = page.extrasamples
    return settings


def _is_ratio(value: object) -> bool:
    return isinstance(value, tuple) and len(value) == 2 and value[1] > 0


FORMAT = ImageFormat(
    "TIFF", ".tif", _SIGNATURES, (8, 16, 32), _size, _encode, _decode, _header, _check_samples, _dropped
)
