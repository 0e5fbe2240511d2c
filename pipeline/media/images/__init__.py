"""Still images and image sequences. Each format has a module, which keeps the source's header on a restored frame."""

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
