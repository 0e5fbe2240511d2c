"""A video file as an `Output`: encoder selection, segment encoding, and the join with its splice verification."""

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
from reelmend.media.bitstream.packet import FramePacket
from reelmend.media.clip import Encoding, Part
from reelmend.media.containers import Y4M, OutputFormat
from reelmend.media.encode import segment
from reelmend.media.encode.dry_run import DryRunFrame, Unsupported
from reelmend.media.encode.encoder import Encoder, EncoderConfig
from reelmend.media.encode.encoder_options import OWN_RATE_CONTROL, TAKE_BITRATE
from reelmend.media.encode.rate_control import frame_budgets, has_bit_rate, write_within_budget
from reelmend.media.encode.segment import Segment
from reelmend.media.encode.selection import EncoderSelection, EncoderSelector
from reelmend.media.encode.transcode import audio_encoding, is_convertible
from reelmend.media.fingerprint import stable_repr
from reelmend.media.frame import Repair
from reelmend.media.images.sequence import ImageSequence
from reelmend.media.read.demux import codec_name, is_attached_pic, open_container
from reelmend.media.read.packet_table import PacketCursor
from reelmend.media.read.video import Video
from reelmend.media.source import FrameOrigin, Source
from reelmend.media.write import passthrough
from reelmend.media.write.losses import describe_losses
from reelmend.media.write.mux import Muxer, VideoTrack
from reelmend.media.write.splice import Splice, closed_gop_starts, plan_splice, undamaged_runs, wants_copies
from reelmend.media.write.verify import verify_splice

_MISSED_BITRATE = 1.2  # times the budget: well beyond the search's own tolerance


class VideoOutput:
    is_sequence = False

    def __init__(self, clip: Source, path: Path, container: OutputFormat, encoding: Encoding) -> None:
        def dry_run_mux(config: EncoderConfig, test_frame: DryRunFrame) -> bytes:
            return Muxer(clip, container, config, test_frame, {}).dry_run()

        self.folder = path.parent
        self.names: Sequence[str] = [path.name]
        self._clip, self._encoding = clip, encoding
        losses = clip.losses() if isinstance(clip, ImageSequence) else []
        self._check_lossless(losses)
        if container is Y4M:
            check_uncompressed(path, encoding)
        _check_bitrate(clip, path, encoding)
        self._selection = EncoderSelector(clip, path, container, encoding, dry_run_mux).choose()
        self._budgets: np.ndarray | None = None
        if encoding.bitrate and self._selection.config.encoder in TAKE_BITRATE and not self._selection.is_lossless:
            self._budgets = frame_budgets(clip, encoding.bitrate)
        self._muxer = Muxer(clip, container, self._selection.config, self._selection.test_frame, {})
        notes = [*(f"{loss}." for loss in losses), *describe_losses(self._muxer, self._selection, encoding)]
        if isinstance(clip, Video):
            self._muxer = _add_other_streams(self._muxer, clip, path, notes)
        self.warnings = [f"{path}: {note}" for note in notes]
        self._splice: Splice | None = None

    def copyable(self, damaged: np.ndarray) -> list[range]:
        clip, self._splice = self._clip, None
        if not isinstance(clip, Video) or not wants_copies(clip, self._selection, self._encoding):
            return []
        runs = undamaged_runs(clip.index, damaged, closed_gop_starts(clip.index))
        try:
            if runs or not clip.table.avc:  # frames that turn out to be undamaged may yet be copied one by one
                self._splice = plan_splice(clip, self._selection, self._muxer.container)
            elif clip.table.is_key.sum() > len(clip.table.avc.idr_packets):
                raise Unsupported("its groups of pictures are open")
        except Unsupported as error:
            warning = f"{clip.path}: its undamaged frames are encoded again, not copied, because {error}."
            if not damaged.all() and warning not in self.warnings:
                self.warnings.append(warning)
            return []
        return runs

    @property
    def dry_run_file(self) -> bytes:
        return self._selection.dry_run_file

    @property
    def _active_selection(self) -> EncoderSelection:
        return self._splice.selection if self._splice else self._selection

    def fingerprint(self) -> str:
        selection = self._selection
        facts = segment.VERSION, av.__version__, av.library_versions, selection.config, selection.test_frame.extradata
        text = stable_repr((facts, self._muxer.container.format)) + str(self._encoding.bitrate or "")
        return hashlib.sha256(text.encode()).hexdigest()

    def write_segment(self, folder: Path, repairs: Iterable[Repair], threads: int) -> None:
        config = self._active_selection.config
        try:
            if self._budgets is not None:
                write_within_budget(folder, repairs, config, self._budgets, threads)
            else:
                encoder = Encoder(config, threads)
                segment.write_segment(folder, self._encoded(encoder, repairs), encoder.context.extradata)
        except av.FFmpegError as error:
            raise JobError(f"{self.names[0]}: the encoder failed ({error.strerror}). Try another --codec.") from error

    def _encoded(self, encoder: Encoder, repairs: Iterable[Repair]) -> Iterator[FramePacket]:
        clip, copies = self._clip, self._splice is not None and self._splice.is_frame_by_frame
        for repair in repairs:
            if self._encoding.lossless and isinstance(clip, ImageSequence):  # any file may hold more than the first
                losses = clip.losses(file=clip.file_of(repair.frame))
                self._check_lossless([f"{loss} ({clip.names[repair.frame.number]})" for loss in losses])
            picture, coded = cast(FrameOrigin, repair.frame.origin)
            if copies and coded and not repair.patches:
                yield FramePacket(repair.frame.number, True, coded, is_copy=True)
            else:
                yield from map(FramePacket.of, encoder.encode(picture, repair.frame.number, repair.patches))
        yield from map(FramePacket.of, encoder.finish())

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
        extradata = self._splice.extradata() if self._splice else self._selection.test_frame.extradata
        muxer = replace(self._muxer, config=self._active_selection.config, test_frame=self._active_selection.test_frame)
        path = staging / self.names[0]
        try:
            with closing(PacketCursor(self._splice.index.table)) if self._splice else nullcontext() as cursor:
                numbers, packets = zip(*(self._part_packets(part, cursor) for part in parts), strict=True)
                written = muxer.write(
                    path, VideoTrack(np.concatenate(numbers), chain.from_iterable(packets), extradata)
                )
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
        self._check_size(parts)
        return path

    def _check_size(self, parts: Sequence[Part]) -> None:
        if self._budgets is None:
            return
        size = sum(Segment(folder, frames).size if folder else self._budgets[frames].sum() for frames, folder in parts)
        if size > _MISSED_BITRATE * self._budgets.sum():
            seconds = float(self._clip.timing.duration)
            found, wanted = (8 * total / seconds / 1000 for total in (size, self._budgets.sum()))
            self.warnings.append(
                f"{self.folder / self.names[0]}: the video takes {found:,.0f} kbit/s, since "
                f"{self._selection.config.codec} could not get down to {wanted:,.0f}. Try --codec hevc or av1."
            )

    def _copied_frames(self, parts: Sequence[Part], splice: Splice) -> np.ndarray:
        is_copied = np.zeros(self._clip.frame_count, bool)
        for frames, folder in parts:
            if folder is None:
                is_copied[frames] = True
            elif splice.is_frame_by_frame:
                stored = Segment(folder, frames)
                is_copied[splice.find_copies(frames, stored) if stored.copied is None else stored.copied] = True
        return is_copied

    def _part_packets(self, part: Part, cursor: PacketCursor | None) -> tuple[np.ndarray, Iterable[FramePacket]]:
        """The frame of each of a part's packets, and the packets, which are read only when their turn comes."""
        splice = self._splice
        if part.folder is None:
            if splice is None or cursor is None:
                raise JobError(f"{self.names[0]}: frame {part.frames.start} was not offered for copying.")
            return splice.index.frame_of_packet[splice.positions(part.frames)], splice.copied(part.frames, cursor)
        stored = Segment(part.folder, part.frames)
        if stored.extradata != self._active_selection.test_frame.extradata:
            raise JobError(f"{part.folder}: another encoder wrote it. Give every worker the same version of PyAV.")
        return np.array(stored.numbers), map(splice.reframed, stored) if splice else stored


def check_uncompressed(path: Path, encoding: Encoding) -> None:
    if encoding != Encoding(lossless=encoding.lossless):
        raise InputError(
            f"{path}: Y4M is uncompressed, and takes no encoder settings. "
            "Give them to the program that reads it, or write an .mp4 or .mkv file."
        )


def _check_bitrate(clip: Source, path: Path, encoding: Encoding) -> None:
    if encoding.bitrate == "source" and not has_bit_rate(clip):
        raise InputError(f"{path}: the input is no compressed video, and has no bit rate to keep. Give one, as 8M.")
    if encoding.bitrate and (rivals := sorted(OWN_RATE_CONTROL & set(encoding.options))):
        raise InputError(f"{path}: --bitrate and the encoder option {rivals[0]} contradict each other. Give one.")


def _add_other_streams(muxer: Muxer, clip: Video, path: Path, notes: list[str]) -> Muxer:
    """Add each other stream in the best mode that passes a dry run, and note what is transcoded or left out."""
    container = muxer.container
    with open_container(clip.path, whole=clip.has_findable_streams) as source:
        streams = [
            s for s in source.streams if s.index != clip.table.stream and not passthrough.is_regenerated(s, source)
        ]
        is_excerpt = clip.whole is not None
        modes = {s.index: passthrough.passthrough_modes(s, container, source, is_excerpt=is_excerpt) for s in streams}
        best = replace(muxer, others={index: found[0] for index, found in modes.items() if found})
        if not best.others or _passes_dry_run(best):
            muxer = best
        else:
            for index, found in modes.items():
                candidates = (replace(muxer, others=muxer.others | {index: mode}) for mode in found)
                muxer = next(filter(_passes_dry_run, candidates), muxer)
        for stream in streams:
            kind = "cover art" if is_attached_pic(stream) else f"{codec_name(stream)} {stream.type}".strip()
            cause = f"{container.label} cannot hold stream {stream.index} ({kind})"
            if stream.type != "attachment" and not codec_name(stream):
                notes.append(f"FFmpeg does not know the kind of stream {stream.index} ({kind}), so it is left out.")
            elif is_excerpt and stream.type == "video" and not is_attached_pic(stream):
                notes.append(f"an excerpt holds one video, so stream {stream.index} ({kind}) is left out.")
            elif stream.index not in muxer.others:
                if isinstance(stream, av.AudioStream):
                    _check_channels(stream, container, path)
                notes.append(f"{cause}, so it is left out.")
            elif muxer.others[stream.index] is passthrough.PassthroughMode.TRANSCODE and not (
                codec_name(stream) == container.audio == "flac"
            ):
                notes.append(f"{cause}, so it is converted to {_conversion(stream, container)}")
        if clip.late_streams and not clip.has_findable_streams:
            notes.append(f"{clip.late_streams} of the source's streams start too late to be read, and are left out.")
        if passthrough.reel_name(source) and not container.has_reel_name:
            notes.append(f"{container.label} does not record the timecode's reel name. MOV, MXF and MKV do.")
        if source.chapters() and not container.has_chapters:
            notes.append(f"{container.label} cannot hold chapters, so they are left out.")
    return muxer


def _check_channels(stream: av.AudioStream, container: OutputFormat, path: Path) -> None:
    if is_convertible(stream, container) and not audio_encoding(stream, container):
        raise InputError(
            f"{path}: {container.label} cannot hold all {stream.channels} audio channels of stream {stream.index}. "
            "Write .mkv or .mov."
        )


def _conversion(stream: Stream, container: OutputFormat) -> str:
    if not isinstance(stream, av.AudioStream) or not (encoding := audio_encoding(stream, container)):
        return f"{container.subtitles}."
    return f"{encoding.encoder}. {encoding.caveat}".strip()


def _passes_dry_run(muxer: Muxer) -> bool:
    try:
        muxer.dry_run()
    except Unsupported:
        return False
    return True
