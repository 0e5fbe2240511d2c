"""TIFF, written by tifffile, since FFmpeg's encoder takes neither tags nor floats."""

import io
import struct
from typing import Any

import numpy as np

from reelmend.media.images.format import ImageFormat, Still

_WIDTH, _LENGTH, _SHORT = 256, 257, 3
_UNCOMPRESSED = 1
# Names, make and model, orientation, position, page, date, people, colorimetry, XMP, copyright, IPTC, Photoshop,
# and CinemaDNG's timecode, rate and reel. The other tags describe the old pixels or point into the old file.
_KEPT_TAGS = {269, 271, 272, 274, 285, 286, 287, 297, 306, 315, 316, 318, 319, 700, 33432, 33723, 34377}
_KEPT_TAGS |= {51043, 51044, 51081}


def _size(data: bytes) -> tuple[int, int]:
    order = "<" if data.startswith(b"II") else ">"
    (start,) = struct.unpack_from(f"{order}I", data, 4)
    (count,) = struct.unpack_from(f"{order}H", data, start)
    values = {}
    for at in range(start + 2, start + 2 + 12 * count, 12):
        tag, kind = struct.unpack_from(f"{order}HH", data, at)
        (values[tag],) = struct.unpack_from(order + ("H" if kind == _SHORT else "I"), data, at + 8)
    return values[_WIDTH], values[_LENGTH]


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


FORMAT = ImageFormat("TIFF", ".tif", (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), (8, 16, 32), _size, _encode, _surplus)
