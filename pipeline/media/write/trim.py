"""Trimming what goes with an excerpt's pictures: audio and subtitle packets, chapters and the timecode.

Times are counted from the excerpt's first frame.
"""

import re
from collections.abc import MutableMapping
from fractions import Fraction
from typing import TYPE_CHECKING

import av
from av.stream import Stream

from reelmend.media.read.demux import codec_name

if TYPE_CHECKING:
    from av.container.core import Chapter

_PREROLL_SECONDS = 0.1  # Opus needs 80 ms to settle, and the other lossy codecs less
_PLAIN_PCM = re.compile(r"pcm_(?:[suf]([0-9]+)(?:[lb]e)?|alaw|mulaw)")
_TIMECODE = re.compile(r"([0-9]+):([0-9]+):([0-9]+)([:;.])([0-9]+)")


class PacketTrimmer:
    """Keeps the part of one stream that lies within `length` seconds.

    Compressed audio can be cut only between packets. If `hides_preroll`, an edit list or a decoder comes after, which
    needs the packets before the start and will drop their samples.
    """

    def __init__(self, stream: Stream, length: Fraction, *, hides_preroll: bool) -> None:
        self._time_base = stream.time_base or Fraction(1, 90000)
        self._end = round(length / self._time_base)
        self._preroll = round(_PREROLL_SECONDS / self._time_base) if hides_preroll else None
        self._audio = stream if isinstance(stream, av.AudioStream) else None
        self._pcm = _PLAIN_PCM.fullmatch(codec_name(stream))
        self.is_finished = False

    def trim(self, packet: av.Packet) -> av.Packet | None:
        start = packet.pts or 0
        stop = start + (packet.duration or 0)
        if start >= self._end:
            self.is_finished = True
            return None
        if self._audio and self._pcm:
            return self._trim_pcm(packet, self._audio, int(self._pcm[1] or 8) // 8)
        if self._audio:
            is_wanted = start >= 0 if self._preroll is None else stop > -self._preroll
        else:  # a subtitle that is already on screen
            is_wanted = start >= 0 or stop > 0
            packet.pts = packet.dts = start = max(start, 0)
        if not is_wanted:
            return None
        if packet.duration:
            packet.duration = min(stop, self._end) - start
        return packet

    def _trim_pcm(self, packet: av.Packet, stream: av.AudioStream, sample_bytes: int) -> av.Packet | None:
        start, block, per_tick = packet.pts or 0, sample_bytes * stream.channels, stream.sample_rate * self._time_base
        first, stop = (max(round((edge - start) * per_tick), 0) for edge in (0, self._end))
        kept = memoryview(packet)[first * block : stop * block]
        if len(kept) in (0, packet.size):
            return packet if kept else None
        trimmed = av.Packet(len(kept))
        trimmed.update(bytes(kept))
        trimmed.stream, trimmed.time_base, trimmed.is_keyframe = stream, self._time_base, True
        trimmed.pts = trimmed.dts = max(start, 0)
        trimmed.duration = round(len(kept) // block / per_tick)
        return trimmed


def trim_chapters(chapters: list["Chapter"], start: Fraction, length: Fraction) -> list["Chapter"]:
    """Those that overlap the `length` seconds from the source's `start`."""
    trimmed = []
    for chapter in chapters:
        time_base = chapter["time_base"] or Fraction(1, 1000)
        origin, end = round(start / time_base), round(length / time_base)
        first, last = chapter["start"] - origin, chapter["end"] - origin
        if first < end and (last > 0 or first >= 0):
            trimmed.append(chapter.copy())
            trimmed[-1].update({"start": max(first, 0), "end": min(last, end)})
    return trimmed


def advance_timecode(tags: MutableMapping[str, str], frames: int, rate: Fraction) -> None:
    for key in tags:
        if key.lower() == "timecode":
            tags[key] = later_timecode(tags[key], frames, rate)


def later_timecode(timecode: str, frames: int, rate: Fraction) -> str:
    """SMPTE ST 12. Drop-frame counting skips the first labels of each minute that is not a tenth."""
    if not (found := _TIMECODE.fullmatch(timecode)):
        return timecode
    hours, minutes, seconds, frame = map(int, found.group(1, 2, 3, 5))
    nominal = max(round(rate), 1)
    dropped = 0 if found[4] == ":" else nominal // 15
    minutes += 60 * hours
    count = (60 * minutes + seconds) * nominal + frame - dropped * (minutes - minutes // 10) + frames
    tens, rest = divmod(count, 600 * nominal - 9 * dropped)
    label = count + dropped * (9 * tens + max(rest - dropped, 0) // (60 * nominal - dropped))
    seconds, frame = divmod(label, nominal)
    return f"{seconds // 3600 % 24:02d}:{seconds // 60 % 60:02d}:{seconds % 60:02d}{found[4]}{frame:02d}"
