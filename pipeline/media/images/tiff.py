"""TIFF, written by tifffile, since FFmpeg's encoder takes neither tags nor floats. It is imported only then."""

import io
import struct
import zlib
from typing import Any

import av
import numpy as np

from reelmend.media.images.format import ImageFormat, Still
from reelmend.media.pixels import new_picture, planar_name

_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_WIDTH, _LENGTH, _TILE_WIDTH, _PROFILE = 256, 257, 322, 34675
_SHORT, _LONG = 3, 4
_MODELS = {(1, 1): "grey", (1, 2): "grey", (2, 3): "rgb", (2, 4): "rgb"}  # by photometric code and channels
_DEPTHS = {"uint8": 8, "uint16": 16, "float16": 32, "float32": 32}
_UNCOMPRESSED = 1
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


def is_in_strips(data: bytes) -> bool:
    """FFmpeg takes tiles for strips, and scrambles them."""
    return data.startswith(_SIGNATURES) and _TILE_WIDTH not in _first_page(data)


def decode(data: bytes) -> av.VideoFrame | None:
    """For what FFmpeg does not read: tiles, BigTIFF, and grey floats."""
    import tifffile

    try:
        with tifffile.TiffFile(io.BytesIO(data)) as file:
            page = file.pages.first
            samples = page.asarray(maxworkers=1)
    except (ValueError, LookupError, ImportError, NotImplementedError, struct.error, zlib.error):
        return None
    planes = list(np.moveaxis(samples, page.axes.index("S"), 0)) if "S" in page.axes else [samples]
    model = _MODELS.get((page.photometric, len(planes)))
    depth = _DEPTHS.get(samples.dtype.name)
    if not model or not depth or page.bitspersample != 8 * samples.itemsize or planes[0].ndim != 2:
        return None
    return new_picture(planar_name(model, depth, alpha=len(planes) in (2, 4)), planes)


def profile(data: bytes) -> bytes | None:
    if _PROFILE not in _first_page(data):
        return None
    import tifffile

    with tifffile.TiffFile(io.BytesIO(data)) as file:
        return file.pages.first.iccprofile


def _surplus(data: bytes) -> str | None:
    import tifffile

    with tifffile.TiffFile(io.BytesIO(data)) as file:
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
    import tifffile

    with tifffile.TiffFile(io.BytesIO(template)) as file:
        page = file.pages.first
        settings = {
            "byteorder": file.byteorder,
            "compression": None if page.compression == _UNCOMPRESSED else "zlib",
            "description": page.description.encode() or None,
            "software": page.software.encode() or False,
            "extratags": [tag.astuple() for tag in page.tags if tag.code in _KEPT_TAGS],
        }
        if "XResolution" in page.tags and "YResolution" in page.tags:
            resolution = page.tags["XResolution"].value, page.tags["YResolution"].value
            settings |= {"resolution": resolution, "resolutionunit": page.resolutionunit}
        if has_alpha and len(page.extrasamples) == 1:
            settings["extrasamples"] = page.extrasamples
    return settings


FORMAT = ImageFormat("TIFF", ".tif", _SIGNATURES, (8, 16, 32), _size, _encode, _surplus)
