"""TIFF, written by tifffile, since FFmpeg's encoder takes neither tags nor floats. It is imported only then."""

import io
import logging
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import av
import numpy as np

from reelmend.media.images.format import ImageFormat, Still
from reelmend.media.pixels import new_picture, planar_name

logging.getLogger("tifffile").addHandler(logging.NullHandler())  # or it prints each oddity of a file

_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_WIDTH, _LENGTH, _CHANNELS, _TILE_WIDTH, _SAMPLE_FORMAT, _PROFILE = 256, 257, 277, 322, 339, 34675
_SHORT, _LONG = 3, 4
_MODELS = {(1, 1): "grey", (1, 2): "grey", (2, 3): "rgb", (2, 4): "rgb"}  # by photometric code and channels
_DEPTHS = {"uint8": 8, "uint16": 16, "float16": 32, "float32": 32}
_UNCOMPRESSED, _FLOAT = 1, 3
# Names, make and model, orientation, position, page, date, people, colorimetry, XMP, copyright, IPTC, Photoshop,
# and CinemaDNG's timecode, rate and reel. The other tags describe the old pixels or point into the old file.
_KEPT_TAGS = {269, 271, 272, 274, 285, 286, 287, 297, 306, 315, 316, 318, 319, 700, 33432, 33723, 34377}
_KEPT_TAGS |= {51043, 51044, 51081}


def _first_page(data: bytes) -> dict[int, int]:
    """The tags of the first page, each with its value if that is one whole number."""
    order = "<" if data.startswith(b"II") else ">"
    is_big = b"+" in data[2:4]
    pointer, counter, width = ("Q", "Q", 8) if is_big else ("I", "H", 4)
    (start,) = struct.unpack_from(order + pointer, data, width)
    (count,) = struct.unpack_from(order + counter, data, start)
    values, step = {}, 4 + 2 * width
    for index in range(count):
        at = start + struct.calcsize(counter) + index * step
        tag, kind = struct.unpack_from(f"{order}HH", data, at)
        (values[tag],) = struct.unpack_from(order + {_SHORT: "H", _LONG: "I"}.get(kind, pointer), data, at + 4 + width)
    return values


def _size(data: bytes) -> tuple[int, int]:
    tags = _first_page(data)
    return tags[_WIDTH], tags[_LENGTH]


def suits_ffmpeg(data: bytes) -> bool:
    """It refuses BigTIFF and grey floats, and it takes tiles for strips and scrambles them."""
    if not data.startswith(_SIGNATURES):
        return True
    tags = _first_page(data)
    is_grey_float = tags.get(_SAMPLE_FORMAT) == _FLOAT and tags.get(_CHANNELS, 1) == 1
    return not (b"+" in data[2:4] or is_grey_float or _TILE_WIDTH in tags)


@contextmanager
def _opened(data: bytes) -> Iterator[Any]:
    """tifffile's view of a file. On a damaged one it raises nearly anything, which all becomes ValueError."""
    import tifffile

    try:
        with tifffile.TiffFile(io.BytesIO(data)) as file:
            yield file
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(f"its TIFF header is damaged or unsupported: {error}") from error


def decode(data: bytes) -> av.VideoFrame | None:
    with suppress(ValueError), _opened(data) as file:
        page = file.pages.first
        samples = page.asarray(maxworkers=1)
        planes = list(np.moveaxis(samples, page.axes.index("S"), 0)) if "S" in page.axes else [samples]
        name = planar_name(
            _MODELS[page.photometric, len(planes)], _DEPTHS[samples.dtype.name], alpha=len(planes) % 2 == 0
        )
        if page.bitspersample == 8 * samples.itemsize and all(page.databytecounts):
            return new_picture(name, planes)
    return None


def profile(data: bytes) -> bytes | None:
    if _PROFILE in _first_page(data):
        with suppress(ValueError), _opened(data) as file:
            return file.pages.first.iccprofile
    return None


def _surplus(data: bytes) -> str | None:
    count = 1
    with suppress(ValueError), _opened(data) as file:
        count = sum(page.shape == file.pages.first.shape for page in file.pages)  # which leaves out thumbnails
    return f"all but the first of {count} pages" if count > 1 else None


def _encode(still: Still) -> bytes:
    import tifffile

    pixels = still.traits.pixels
    settings: dict[str, Any] = {"compression": "zlib", "software": False, "iccprofile": still.traits.icc_profile}
    settings["extrasamples"] = ["unassalpha"] if pixels.has_alpha else None
    if still.template:
        settings |= _inherited(still.template, pixels.has_alpha)
    if unknown := set(still.options) - {"compression"}:
        raise ValueError(f"it has no option {', '.join(unknown)}, only compression=none or compression=zlib")
    settings |= still.options
    if settings["compression"] == "zlib":
        settings |= {"compressionargs": {"level": 2}, "predictor": not pixels.is_float}
    samples = np.stack(still.planes, axis=-1) if len(still.planes) > 1 else still.planes[0]
    file = io.BytesIO()
    photometric = "rgb" if pixels.model == "rgb" else "minisblack"
    planes = "contig" if samples.ndim == 3 else None
    tifffile.imwrite(
        file, samples, photometric=photometric, planarconfig=planes, metadata=None, maxworkers=1, **settings
    )
    return file.getvalue()


def _inherited(template: bytes, has_alpha: bool) -> dict[str, Any]:
    with _opened(template) as file:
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


FORMAT = ImageFormat("TIFF", ".tif", _SIGNATURES, (8, 16, 32), _size, _encode, _surplus)
