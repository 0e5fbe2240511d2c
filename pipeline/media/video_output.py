"""Writing a clip as a video file."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import cast

import av
import numpy as np

from reelmend.errors import JobError
from reelmend.media import carry, segment
from reelmend.media.choice import Choice, Chooser, changes
from reelmend.media.clip import Encoding, Part
from reelmend.media.containers import Container
from reelmend.media.demux import is_cover, open_container
from reelmend.media.encoder import Encoder
from reelmend.media.frame import Repair
from reelmend.media.mux import Muxing, Track, written_timing
from reelmend.media.segment import Coded, Segment
from reelmend.media.source import Origin, Source
from reelmend.media.splice import Splice, cuts_of, plan_splice, wants_copies
from reelmend.media.trial import Refusal
from reelmend.media.video import Video

_NOTICEABLE_SECONDS = 0.002


class VideoOutput:
    is_sequence = False

    def __init__(self, clip: Source, path: Path, container: Container, encoding: Encoding) -> None:
        def muxing(choice: Choice) -> Muxing:
            return Muxing(clip, container, choice.setup, choice.sample, {})

        self.folder = path.parent
        self.names: Sequence[str] = [path.name]
        self._clip, self._encoding = clip, encoding
        self._choice = Chooser(clip, path, container, encoding, lambda choice: muxing(choice).try_out()).choose()
        notes = [*changes(clip, self._choice, container, encoding), *_retiming(clip, container)]
        self._muxing = muxing(self._choice)
        if isinstance(clip, Video):
            self._muxing = _with_others(self._muxing, clip, notes)
        self.warnings = [f"{path}: {note}" for note in notes]
        self._splice: Splice | None = None

    def copyable(self, damaged: np.ndarray) -> list[range]:
        clip, self._splice = self._clip, None
        if not isinstance(clip, Video) or not wants_copies(clip, self._choice, self._encoding):
            return []
        runs = Splice(clip, self._choice, cuts_of(clip)).runs(damaged)
        if not runs and clip.table.avc:
            return []
        try:
            self._splice = plan_splice(clip, self._choice, self._muxing.container)
        except Refusal as refusal:
            warning = f"{clip.path}: its undamaged frames are encoded again, not copied, because {refusal}."
            if runs and warning not in self.warnings:
                self.warnings.append(warning)
            return []
        return runs

    def fingerprint(self) -> str:
        facts = segment.VERSION, av.__version__, av.library_versions, self._choice.setup, self._choice.sample.extradata
        return hashlib.sha256(repr((facts, self._muxing.container.format)).encode()).hexdigest()

    def write_segment(self, folder: Path, repairs: Iterable[Repair], threads: int) -> None:
        encoder = Encoder((self._splice.choice if self._splice else self._choice).setup, threads)
        segment.write_segment(folder, self._encoded(encoder, repairs), encoder.context.extradata)

    def _encoded(self, encoder: Encoder, repairs: Iterable[Repair]) -> Iterator[Coded]:
        copies = self._splice is not None and self._splice.is_frame_by_frame
        try:
            for repair in repairs:
                coded = cast(Origin, repair.frame.origin).coded
                if copies and coded and not repair.patches:
                    yield Coded(repair.frame.number, True, coded)
                else:
                    yield from map(Coded.of, encoder.encode(repair))
            yield from map(Coded.of, encoder.finish())
        except av.FFmpegError as error:
            raise JobError(f"{self.names[0]}: the encoder failed ({error.strerror}). Try another --codec.") from error

    def check_segment(self, folder: Path, frames: range) -> None:
        Segment(folder, frames)

    def join(self, parts: Sequence[Part], staging: Path) -> Path:
        if [number for part in parts for number in part.frames] != list(range(self._clip.frame_count)):
            raise JobError(f"{self.names[0]}: the parts to join are not the frames of {self._clip.path}.")
        numbers, packets = zip(*map(self._piece, parts), strict=True)
        choice = self._splice.choice if self._splice else self._choice
        extradata = self._splice.extradata() if self._splice else choice.sample.extradata
        muxing = replace(self._muxing, setup=choice.setup, sample=choice.sample)
        path = staging / self.names[0]
        try:
            muxing.write(path, Track(np.concatenate(numbers), chain.from_iterable(packets), extradata))
        except av.FFmpegError as error:
            if isinstance(error, OSError):
                raise OSError(error.errno, error.strerror, str(path)) from None
            raise JobError(f"{self.names[0]}: joining failed ({error.strerror}). Try writing .mkv.") from error
        return path

    def _piece(self, part: Part) -> tuple[Sequence[int], Iterable[Coded]]:
        """The frame of each of a part's packets, and the packets, which are read only when their turn comes."""
        splice = self._splice
        if part.folder is None:
            if splice is None:
                raise JobError(f"{self.names[0]}: frame {part.frames.start} was not offered for copying.")
            positions = splice.positions(part.frames)
            numbers = splice.video.numbers[positions.start : positions.stop].tolist()
            return numbers, map(splice.restated, splice.copied(part.frames))
        stored = Segment(part.folder, part.frames)
        if stored.extradata != (splice.choice if splice else self._choice).sample.extradata:
            raise JobError(f"{part.folder}: another encoder wrote it. Give every worker the same version of PyAV.")
        return stored.numbers, map(splice.fitted, stored) if splice else stored


def _retiming(clip: Source, container: Container) -> Iterator[str]:
    written = written_timing(clip.timing, container)
    seconds = (written.stamps[:-1] - written.stamps[0]) * float(written.time_base)
    if (shift := abs(seconds - clip.seconds).max()) > _NOTICEABLE_SECONDS:
        yield f"{container.label} has a constant frame rate, so frames move by up to {shift:.3f} s. MKV keeps their times."


def _with_others(muxing: Muxing, clip: Video, notes: list[str]) -> Muxing:
    """Add each other stream in the best way that passes a trial, and note what is converted or left out."""
    container = muxing.container
    with open_container(clip.path) as source:
        streams = [s for s in source.streams if s.index != clip.table.stream and not carry.is_rebuilt(s, source)]
        ways = {stream.index: carry.ways_for(stream, container, source) for stream in streams}
        best = replace(muxing, others={index: found[0] for index, found in ways.items() if found})
        if not best.others or _passes(best):
            muxing = best
        else:
            for index, found in ways.items():
                candidates = (replace(muxing, others=muxing.others | {index: way}) for way in found)
                muxing = next(filter(_passes, candidates), muxing)
        for stream in streams:
            kind = "cover art" if is_cover(stream) else f"{carry.codec_name(stream)} {stream.type}".strip()
            cause = f"{container.label} cannot hold stream {stream.index} ({kind})"
            if stream.index not in muxing.others:
                notes.append(f"{cause}, so it is left out.")
            elif muxing.others[stream.index] is carry.Way.CONVERT:
                notes.append(f"{cause}, so it is converted to {carry.audio_encoder(stream, container)}.")
        if source.chapters() and not container.has_chapters:
            notes.append(f"{container.label} cannot hold chapters, so they are left out.")
    return muxing


def _passes(muxing: Muxing) -> bool:
    try:
        muxing.try_out()
    except Refusal:
        return False
    return True
