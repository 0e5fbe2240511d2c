"""Writing a clip as a video file."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, nullcontext
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import cast

import av
import numpy as np
from av.stream import Stream

from reelmend.errors import InputError, JobError
from reelmend.media import carry, segment
from reelmend.media.changes import changes
from reelmend.media.choice import Choice, Chooser
from reelmend.media.clip import Encoding, Part
from reelmend.media.containers import Container
from reelmend.media.conversion import audio_encoding, is_convertible
from reelmend.media.demux import codec_name, is_cover, open_container
from reelmend.media.encoder import Encoder, Setup
from reelmend.media.frame import Repair
from reelmend.media.mux import Muxing, Track
from reelmend.media.packets import Cursor
from reelmend.media.segment import Coded, Segment
from reelmend.media.sequence import ImageSequence
from reelmend.media.source import Origin, Source
from reelmend.media.splice import Splice, plan_splice, safe_cuts, undamaged_runs, wants_copies
from reelmend.media.trial import Refusal, Sample
from reelmend.media.verify import verify_splice
from reelmend.media.video import Video


class VideoOutput:
    is_sequence = False

    def __init__(self, clip: Source, path: Path, container: Container, encoding: Encoding) -> None:
        def try_mux(setup: Setup, sample: Sample) -> bytes:
            return Muxing(clip, container, setup, sample, {}).try_out()

        self.folder = path.parent
        self.names: Sequence[str] = [path.name]
        self._clip, self._encoding = clip, encoding
        losses = clip.losses() if isinstance(clip, ImageSequence) else []
        self._check_lossless(losses)
        self._choice = Chooser(clip, path, container, encoding, try_mux).choose()
        self._muxing = Muxing(clip, container, self._choice.setup, self._choice.sample, {})
        notes = [*(f"{loss}." for loss in losses), *changes(self._muxing, self._choice, encoding)]
        if isinstance(clip, Video):
            self._muxing = _with_others(self._muxing, clip, path, notes)
        self.warnings = [f"{path}: {note}" for note in notes]
        self._splice: Splice | None = None

    def copyable(self, damaged: np.ndarray) -> list[range]:
        clip, self._splice = self._clip, None
        if not isinstance(clip, Video) or not wants_copies(clip, self._choice, self._encoding):
            return []
        runs = undamaged_runs(clip.index, damaged, safe_cuts(clip.index))
        try:
            if runs or not clip.table.avc:  # frames that turn out to be undamaged may yet be copied one by one
                self._splice = plan_splice(clip, self._choice, self._muxing.container)
            elif clip.table.is_key.sum() > len(clip.table.avc.idr_packets):
                raise Refusal("its groups of pictures are open")
        except Refusal as refusal:
            warning = f"{clip.path}: its undamaged frames are encoded again, not copied, because {refusal}."
            if not damaged.all() and warning not in self.warnings:
                self.warnings.append(warning)
            return []
        return runs

    @property
    def _in_use(self) -> Choice:
        return self._splice.choice if self._splice else self._choice

    def fingerprint(self) -> str:
        facts = segment.VERSION, av.__version__, av.library_versions, self._choice.setup, self._choice.sample.extradata
        return hashlib.sha256(repr((facts, self._muxing.container.format)).encode()).hexdigest()

    def write_segment(self, folder: Path, repairs: Iterable[Repair], threads: int) -> None:
        encoder = Encoder(self._in_use.setup, threads)
        segment.write_segment(folder, self._encoded(encoder, repairs), encoder.context.extradata)

    def _encoded(self, encoder: Encoder, repairs: Iterable[Repair]) -> Iterator[Coded]:
        clip, copies = self._clip, self._splice is not None and self._splice.is_frame_by_frame
        try:
            for repair in repairs:
                if self._encoding.lossless and isinstance(clip, ImageSequence):  # any file may hold more than the first
                    losses = clip.losses(file=clip.file_of(repair.frame))
                    self._check_lossless([f"{loss} ({clip.names[repair.frame.number]})" for loss in losses])
                picture, coded = cast(Origin, repair.frame.origin)
                if copies and coded and not repair.patches:
                    yield Coded(repair.frame.number, True, coded, is_copy=True)
                else:
                    yield from map(Coded.of, encoder.encode(picture, repair.frame.number, repair.patches))
            yield from map(Coded.of, encoder.finish())
        except av.FFmpegError as error:
            raise JobError(f"{self.names[0]}: the encoder failed ({error.strerror}). Try another --codec.") from error

    def _check_lossless(self, losses: list[str]) -> None:
        if losses and self._encoding.lossless:
            raise InputError(
                f"{self.folder / self.names[0]}: the output cannot be lossless, since {losses[0]}. "
                "Write frames in the source's own format, or leave out --lossless."
            )

    def check_segment(self, folder: Path, frames: range) -> None:
        Segment(folder, frames)

    def join(self, parts: Sequence[Part], staging: Path) -> Path:
        if [number for part in parts for number in part.frames] != list(range(self._clip.frame_count)):
            raise JobError(f"{self.names[0]}: the parts to join are not the frames of {self._clip.path}.")
        extradata = self._splice.extradata() if self._splice else self._choice.sample.extradata
        muxing = replace(self._muxing, setup=self._in_use.setup, sample=self._in_use.sample)
        path = staging / self.names[0]
        try:
            with closing(Cursor(self._splice.index.table)) if self._splice else nullcontext() as cursor:
                numbers, packets = zip(*(self._piece(part, cursor) for part in parts), strict=True)
                written = muxing.write(path, Track(np.concatenate(numbers), chain.from_iterable(packets), extradata))
        except av.FFmpegError as error:
            if isinstance(error, OSError):
                raise OSError(error.errno, error.strerror, str(path)) from None
            raise JobError(f"{self.names[0]}: joining failed ({error.strerror}). Try writing .mkv.") from error
        self.warnings += [
            f"{self.folder / self.names[0]}: stream {index} gains audio channels along the way, and they are mixed "
            "down to those at its start. Write .mkv, which holds the stream as it is."
            for index in written.downmixed
        ]
        if self._splice and (is_copied := self._copied_frames(parts, self._splice)).any():
            verify_splice(cast(Video, self._clip), path, written.video_stream, is_copied)
        return path

    def _copied_frames(self, parts: Sequence[Part], splice: Splice) -> np.ndarray:
        is_copied = np.zeros(self._clip.frame_count, bool)
        for frames, folder in parts:
            if folder is None:
                is_copied[frames] = True
            elif splice.is_frame_by_frame:
                stored = Segment(folder, frames)
                is_copied[splice.find_copies(frames, stored) if stored.copied is None else stored.copied] = True
        return is_copied

    def _piece(self, part: Part, cursor: Cursor | None) -> tuple[np.ndarray, Iterable[Coded]]:
        """The frame of each of a part's packets, and the packets, which are read only when their turn comes."""
        splice = self._splice
        if part.folder is None:
            if splice is None or cursor is None:
                raise JobError(f"{self.names[0]}: frame {part.frames.start} was not offered for copying.")
            return splice.index.numbers[splice.positions(part.frames)], splice.copied(part.frames, cursor)
        stored = Segment(part.folder, part.frames)
        if stored.extradata != self._in_use.sample.extradata:
            raise JobError(f"{part.folder}: another encoder wrote it. Give every worker the same version of PyAV.")
        return np.array(stored.numbers), map(splice.fitted, stored) if splice else stored


def _with_others(muxing: Muxing, clip: Video, path: Path, notes: list[str]) -> Muxing:
    """Add each other stream in the best way that passes a trial, and note what is converted or left out."""
    container = muxing.container
    with open_container(clip.path, whole=clip.has_findable_streams) as source:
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
            kind = "cover art" if is_cover(stream) else f"{codec_name(stream)} {stream.type}".strip()
            cause = f"{container.label} cannot hold stream {stream.index} ({kind})"
            if stream.type != "attachment" and not codec_name(stream):
                notes.append(f"FFmpeg does not know the kind of stream {stream.index} ({kind}), so it is left out.")
            elif stream.index not in muxing.others:
                if isinstance(stream, av.AudioStream):
                    _check_channels(stream, container, path)
                notes.append(f"{cause}, so it is left out.")
            elif muxing.others[stream.index] is carry.Way.CONVERT:
                notes.append(f"{cause}, so it is converted to {_conversion(stream, container)}")
        if clip.late_streams and not clip.has_findable_streams:
            notes.append(f"{clip.late_streams} of the source's streams start too late to be read, and are left out.")
        if carry.reel_name(source) and not container.has_reel_name:
            notes.append(f"{container.label} does not record the timecode's reel name. MOV, MXF and MKV do.")
        if source.chapters() and not container.has_chapters:
            notes.append(f"{container.label} cannot hold chapters, so they are left out.")
    return muxing


def _check_channels(stream: av.AudioStream, container: Container, path: Path) -> None:
    if is_convertible(stream, container) and not audio_encoding(stream, container):
        raise InputError(
            f"{path}: {container.label} cannot hold all {stream.channels} audio channels of stream {stream.index}. "
            "Write .mkv or .mov."
        )


def _conversion(stream: Stream, container: Container) -> str:
    if not isinstance(stream, av.AudioStream) or not (encoding := audio_encoding(stream, container)):
        return f"{container.subtitles}."
    return f"{encoding.encoder}. {encoding.caveat}".strip()


def _passes(muxing: Muxing) -> bool:
    try:
        muxing.try_out()
    except Refusal:
        return False
    return True
