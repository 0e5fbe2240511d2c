"""Image formats, one a module: each reads its size from a header, and writes a picture under the source's header."""

from reelmend.media.images import dpx, exr, jpeg, png, tiff
from reelmend.media.images.format import ImageFormat

FORMATS: dict[str, ImageFormat] = {
    "png": png.FORMAT,
    "tiff": tiff.FORMAT,
    "dpx": dpx.FORMAT,
    "exr": exr.FORMAT,
    "mjpeg": jpeg.FORMAT,
}


def identify(data: bytes) -> str | None:
    """The codec of an image file, by its first bytes."""
    return next((codec for codec, kind in FORMATS.items() if data.startswith(kind.signatures)), None)
