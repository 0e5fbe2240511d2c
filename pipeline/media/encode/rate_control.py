"""Meeting a bit rate: each segment has a budget of bytes, and is encoded again until it fits (a secant search).

An encoder's one-pass rate control needs more frames to settle than a segment has, and PyAV does not reach the two-pass
statistics of every encoder. So the search is over the rate factor, which shares bits out as a second pass would.
"""

import math
import pickle
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO, Literal, NamedTuple, cast

import numpy as np

from reelmend.media.bitstream.packet import FramePacket
from reelmend.media.encode import segment
from reelmend.media.encode.encoder import Encoder, EncoderConfig, with_field_order
from reelmend.media.encode.encoder_options import HIGHEST_CRF
from reelmend.media.frame import Repair
from reelmend.media.pixel_formats import picture_from_planes
from reelmend.media.properties import field_order_of
from reelmend.media.read.video import Video
from reelmend.media.source import FrameOrigin, Source

_LEAST, _MOST, _AIM = 0.9, 1.04, 0.98  # shares of the budget: chosen so that two or three encodes usually do
_MAX_ENCODES = 5
_TYPICAL_BITS_PER_PIXEL = 0.07  # about that of web video, from which the search starts
_SLOPE_LIMITS = 0.25, 3  # on a measured slope, in case two encodes differ by little more than noise


class _Scale(NamedTuple):
    """An encoder's rate factor. These are rules of thumb, on which only the number of encodes depends."""

    typical: float  # which gives the typical bits a pixel
    per_halving: float  # of the size
    decimals: int


_X26X, _WHOLE_NUMBERED = _Scale(24, 5.5, 2), _Scale(36, 10, 0)
_SCALES = dict.fromkeys(("libx264", "libx264rgb", "libx265"), _X26X)
_SCALES |= dict.fromkeys(("libsvtav1", "libvpx-vp9", "libvpx"), _WHOLE_NUMBERED)


def has_bit_rate(clip: Source) -> bool:
    """Whether the clip is compressed in one stream, whose rate `source` can keep."""
    return clip.codec != "rawvideo" if isinstance(clip, Video) else clip.coded_bytes is not None


def frame_budgets(clip: Source, bitrate: int | Literal["source"]) -> np.ndarray:
    """Bytes for each frame. With `source` they follow the source's packets, so that hard scenes keep their share."""
    if bitrate != "source":
        return np.diff(clip.timing.timestamps) * float(bitrate * clip.timing.time_base / 8)
    if clip.coded_bytes is not None:
        return clip.coded_bytes.astype(float)
    table, packets = cast(Video, clip).table, cast(Video, clip).index.packet_of_frame
    sizes, is_key = table.size[packets].astype(float), table.is_key[packets]
    if not is_key[0] and table.is_key.any():  # an excerpt needs a key frame to start with
        sizes[0], is_key[0] = table.size[table.is_key].mean(), True
    # Segments have their key frames elsewhere than the source, so the bytes of those are spread over all frames.
    return np.where(is_key, 0, sizes) + sizes[is_key].sum() / len(sizes)


def write_within_budget(
    folder: Path, repairs: Iterable[Repair], config: EncoderConfig, budgets: np.ndarray, threads: int
) -> None:
    """Write the segment that comes nearest to its frames' `budgets`. The frames wait on the disk meanwhile."""
    with tempfile.TemporaryFile(dir=folder) as spool:
        numbers = [_store(repair, spool) for repair in repairs]
        budget = max(float(budgets[numbers].sum()), 1)
        bits_per_pixel = 8 * budget / (len(numbers) * config.target.width * config.target.height)
        level, slope = math.log2(bits_per_pixel / _TYPICAL_BITS_PER_PIXEL), 1.0
        tried: list[_Attempt] = []
        while len(tried) < _MAX_ENCODES:
            level, options = _rate_options(config, level)
            if any(level == attempt.level for attempt in tried):  # the scale ends, or has no finer step
                break
            encoder = Encoder(replace(config, options=config.options | options), threads)
            attempt_folder = folder / str(len(tried))
            attempt_folder.mkdir()
            size = segment.write_segment(attempt_folder, _encoded(encoder, spool, numbers), encoder.context.extradata)
            tried.append(last := _Attempt(level, max(size, 1) / budget, attempt_folder))
            if _LEAST <= last.share <= _MOST:
                break
            if len(tried) > 1:
                measured = math.log2(last.share / tried[-2].share) / (last.level - tried[-2].level)
                slope = float(np.clip(measured, *_SLOPE_LIMITS))
            level += math.log2(_AIM / last.share) / slope
    best = min(tried, key=lambda attempt: abs(math.log(attempt.share / _AIM)))
    for attempt in tried:
        for file in list(attempt.folder.iterdir()):
            if attempt is best:
                file.rename(folder / file.name)
            else:
                file.unlink()
        attempt.folder.rmdir()


class _Attempt(NamedTuple):
    level: float  # log2 of the size that was expected, against the typical one
    share: float  # of the budget, that it took
    folder: Path


def _rate_options(config: EncoderConfig, level: float) -> tuple[float, dict[str, str]]:
    """The nearest level that the encoder has, and its options."""
    if scale := _SCALES.get(config.encoder):
        crf = round(min(max(scale.typical - scale.per_halving * level, 1), HIGHEST_CRF[config.encoder]), scale.decimals)
        return (scale.typical - crf) / scale.per_halving, {"crf": f"{crf:g}"}
    pixel_rate = config.target.width * config.target.height * float(config.rate)
    return level, {"b": str(max(round(_TYPICAL_BITS_PER_PIXEL * pixel_rate * 2**level), 1))}


def _store(repair: Repair, spool: IO[bytes]) -> int:
    frame, picture = repair.applied(), cast(FrameOrigin, repair.frame.origin).picture
    planes = [*frame.planes, *([] if frame.alpha is None else [frame.alpha])]
    pickle.dump((picture.format.name, field_order_of(picture), planes), spool, pickle.HIGHEST_PROTOCOL)
    return frame.number


def _encoded(encoder: Encoder, spool: IO[bytes], numbers: list[int]) -> Iterator[FramePacket]:
    spool.seek(0)
    for number in numbers:
        pix_fmt, field_order, planes = pickle.load(spool)
        picture = with_field_order(picture_from_planes(pix_fmt, planes), field_order)
        yield from map(FramePacket.of, encoder.encode(picture, number))
    yield from map(FramePacket.of, encoder.finish())
