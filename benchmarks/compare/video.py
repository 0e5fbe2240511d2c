"""Short clips in memory, as 8-bit YUV 4:2:0 in the limited range, and their files.

A clip is a uint8 array of shape (frames, 3 · height / 2, width), in the I420 layout.
"""

from pathlib import Path

import av
import cv2
import numpy as np

from reelmend import InputError
from reelmend.media.display import to_rgb8
from reelmend.media.probe import open_clip

RATE = 25
FEWEST_FRAMES = 8  # the detectors and the fill need neighbours
SMALLEST_SIDE = 96  # pixels; below this the lettering is not legible


def read_excerpt(path: Path, count: int, longest_side: int) -> np.ndarray:
    """Up to `count` RGB pictures from the middle of a video or a folder of frames, upright, and never enlarged."""
    clip = open_clip(path.absolute())
    if clip.frame_count < FEWEST_FRAMES:
        raise InputError(f"{path}: it has fewer than {FEWEST_FRAMES} frames.")
    start, pictures = max(clip.frame_count - count, 0) // 2, []
    for frame in clip.read(range(clip.frame_count)[start : start + count]):
        picture = np.ascontiguousarray(clip.orientation.to_shown(to_rgb8(clip, frame)))
        scale = min(longest_side / max(picture.shape), 1)
        height, width = (round(side * scale) // 2 * 2 for side in picture.shape[:2])
        if min(height, width) < SMALLEST_SIDE:
            raise InputError(f"{path}: at {width} × {height}, a side is under {SMALLEST_SIDE} pixels.")
        pictures.append(cv2.resize(picture, (width, height), interpolation=cv2.INTER_AREA))
    return np.array(pictures)


def to_yuv(pictures: np.ndarray) -> np.ndarray:
    return np.array([cv2.cvtColor(picture, cv2.COLOR_RGB2YUV_I420) for picture in pictures])


def luma(clip: np.ndarray) -> np.ndarray:
    return clip[:, : clip.shape[1] * 2 // 3]


def planes(frame: np.ndarray) -> list[np.ndarray]:
    """Views of Y, U and V."""
    height, width = len(frame) * 2 // 3, frame.shape[1]
    return [frame[:height], *frame[height:].reshape(2, height // 2, width // 2)]


def plane_masks(mask: np.ndarray) -> list[np.ndarray]:
    """A luma mask as 0 and 255 for Y, U and V. A chroma sample is marked if any of its four pixels is."""
    half = mask[::2, ::2] | mask[1::2, ::2] | mask[::2, 1::2] | mask[1::2, 1::2]
    return [part * np.uint8(255) for part in (mask, half, half)]


def write(stem: Path, clip: np.ndarray, crf: int | None = None) -> Path:
    """As Y4M, which costs no codec's time, or with a rate factor as H.264."""
    path = stem.with_suffix(".y4m" if crf is None else ".mp4")
    codec, options = ("rawvideo", {}) if crf is None else ("libx264", {"crf": str(crf), "threads": "1"})
    height, width = luma(clip).shape[1:]
    with av.open(path, "w") as output:
        stream = output.add_stream(codec, RATE, options, width=width, height=height, pix_fmt="yuv420p")
        for frame in clip:
            output.mux(stream.encode(av.VideoFrame.from_ndarray(frame, format="yuv420p")))
        output.mux(stream.encode())
    return path


def read(path: Path) -> np.ndarray:
    with av.open(path) as video:
        return np.array([frame.to_ndarray(format="yuv420p") for frame in video.decode(video=0)])
