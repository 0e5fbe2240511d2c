"""Smart rendering: stream copy of undamaged closed GOPs and intra frames, with an encoder matched to the source."""

from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from itertools import pairwise, product

import av
import numpy as np

from reelmend.media.bitstream import h264
from reelmend.media.bitstream.mjpeg import jpeg_structure
from reelmend.media.bitstream.nal import join_units, split_units
from reelmend.media.bitstream.packet import FramePacket
from reelmend.media.clip import Encoding
from reelmend.media.containers import OutputFormat
from reelmend.media.encode import encoder_options
from reelmend.media.encode.dry_run import Unsupported, encode_test_frame
from reelmend.media.encode.encoder import EncoderConfig
from reelmend.media.encode.selection import EncoderSelection
from reelmend.media.read.decoder import FrameIndex
from reelmend.media.read.packet_table import PacketCursor
from reelmend.media.read.video import Video

_HIGHEST_CRF_TO_COPY = 23  # x264's default: a higher one asks for a smaller file, which copying would not give
_SELF_DESCRIBING = {"prores", "dnxhd", "dvvideo", "mjpeg", "v210", "png"}  # their extradata is the container's affair
_FIXED_FRAME_SIZE = {"dnxhd", "dvvideo", "v210"}
_X264_PROFILES = {66: "baseline", 77: "main", 100: "high", 110: "high10", 122: "high422", 244: "high444"}
# Decoders imitate the faults of earlier builds, provided that they meet the build's number in the first frame
_FIRST_CORRECT_X264, _FIRST_CORRECT_X264_444 = 44, 151
_PARAMETER_SET_NUMBERS = 31  # avcC counts its SPS in five bits
_FFV1_GOP, _FFV1_HEADER_START = 12, 16  # frames, as FFmpeg's default; bytes compared of an in-band header
_FFV1_SLICES = (0, 4, 16, 24, 6, 9, 12, 20, 30, 1)  # the counts to try; 0 is the encoder's choice


@dataclass(frozen=True)
class Splice:
    """A plan for copying. `selection` is the encoder, adjusted so that its frames fit among the source's."""

    index: FrameIndex
    selection: EncoderSelection

    @property
    def is_frame_by_frame(self) -> bool:
        table = self.index.table
        return not table.avc and self.selection.test_frame.has_no_delay and bool(table.is_key.all())

    def positions(self, frames: range) -> slice:
        start = int(self.index.packet_of_frame[frames.start : frames.stop].min())
        return slice(start, start + len(frames))

    def copied(self, frames: range, cursor: PacketCursor) -> Iterator[FramePacket]:
        positions, avc = self.positions(frames), self.index.table.avc
        cursor.move_to(positions.start)
        for number in self.index.frame_of_packet[positions].tolist():
            coded = FramePacket.of(cursor.take(), number)
            if avc and avc.has_inline_sets and coded.is_key:
                coded = coded._replace(
                    data=h264.with_parameter_sets(coded.data, avc.header.sets, avc.header.length_size)
                )
            yield coded

    def find_copies(self, frames: range, packets: Iterable[FramePacket]) -> list[int]:
        """Those of the intra-coded `frames` whose packets are the source's."""
        with closing(PacketCursor(self.index.table)) as cursor:
            pairs = zip(packets, self.copied(frames, cursor), strict=True)
            return [packet.number for packet, original in pairs if packet.data == original.data]

    def extradata(self) -> bytes:
        avc = self.index.table.avc
        return avc.header.with_sets(self._new_sets()) if avc else self.selection.test_frame.extradata

    def reframed(self, coded: FramePacket) -> FramePacket:
        """A newly encoded packet in the source's NAL framing.

        Either all key frames have in-band parameter sets or none does: once a remuxer has met one in the stream,
        it forgets those in the extradata.
        """
        avc = self.index.table.avc
        if not avc:
            return coded
        units = [unit for unit in split_units(coded.data, 0) if h264.x264_build(unit) is None]
        sets = self._new_sets() if coded.is_key and avc.has_inline_sets else ()
        return coded._replace(data=join_units([*sets, *units], avc.header.length_size))

    def _new_sets(self) -> tuple[bytes, ...]:
        return h264.Extradata.parse(self.selection.test_frame.extradata).sets


def wants_copies(video: Video, selection: EncoderSelection, encoding: Encoding) -> bool:
    """Whether the codec can be cut, and copying agrees with what the user asked for."""
    is_same = selection.config.codec == video.codec and not video.is_recoloured and not video.is_paletted
    can_be_cut = video.codec in ("h264", "ffv1") or (av.Codec(video.codec).intra_only and video.codec != "rawvideo")
    is_as_asked = selection.is_lossless != video.is_lossy and (encoding.crf or 0) <= _HIGHEST_CRF_TO_COPY
    return is_same and can_be_cut and is_as_asked and not encoding.options and encoding.bitrate in (None, "source")


def undamaged_runs(index: FrameIndex, damaged: np.ndarray, cuts: np.ndarray) -> list[range]:
    """The runs of undamaged frames between the positions `cuts`, in which every packet is one of the run's frames."""
    numbers, runs = index.frame_of_packet.tolist(), [range(0)]
    damaged_before = np.r_[0, np.cumsum(damaged)].tolist()
    for start, stop in pairwise([*cuts.tolist(), len(numbers)]):
        first, end = min(numbers[start:stop]), max(numbers[start:stop]) + 1
        if first >= 0 and end - first == stop - start and damaged_before[first] == damaged_before[end]:
            runs.append(range(runs.pop().start if runs[-1].stop == first else first, end))
    return list(filter(None, runs))


def closed_gop_starts(index: FrameIndex) -> np.ndarray:
    """The positions that no reference crosses. In H.264 these are the IDR pictures, and not every key frame."""
    table = index.table
    return np.array(table.avc.idr_packets, int) if table.avc else np.flatnonzero(table.is_key)


def plan_splice(video: Video, selection: EncoderSelection, container: OutputFormat) -> Splice:
    """Raises Unsupported with the reason if a safe splice is not certain."""
    config = selection.config
    if config.target.pix_fmt.samples != video.properties.pix_fmt.samples and video.codec != "prores":
        raise Unsupported(f"the encoder cannot write {video.properties.pix_fmt.name}")
    if not video.index.is_predicted:
        raise Unsupported("its timestamps do not give the order of its frames")
    _check_one_sample_description(video)
    if video.table.avc:
        config = _matching_h264(video, video.table.avc, config, container)
    elif video.codec == "ffv1":
        config = _matching_ffv1(video, config)
    elif video.codec == "mjpeg":
        config = _matching_mjpeg(video, config)
    test_frame = selection.test_frame if config is selection.config else encode_test_frame(config)
    if video.codec in _FIXED_FRAME_SIZE and (video.table.size != len(test_frame.coded.data)).any():
        raise Unsupported("the encoder cannot write its profile")
    if video.codec not in {"h264", *_SELF_DESCRIBING} and test_frame.extradata != (video.extradata or b""):
        raise Unsupported("the encoder cannot reproduce its codec header")
    return Splice(video.index, selection._replace(config=config, test_frame=test_frame))


def _check_one_sample_description(video: Video) -> None:
    if video.table.state.extradata_changes:
        raise Unsupported("it has more than one sample description")


def _matching_h264(
    video: Video, avc: h264.AvcStreamInfo, config: EncoderConfig, container: OutputFormat
) -> EncoderConfig:
    """Match profile and reorder depth, and use an SPS and PPS id that the source does not."""
    if not container.global_header and container.format != "mpegts":
        raise Unsupported(f"H.264 is not spliced in {container.label}")
    if not avc.sequences or avc.new_sets:
        raise Unsupported("its H.264 parameter sets change along the way")
    profile = avc.sequences[0].profile
    free = set(range(_PARAMETER_SET_NUMBERS)) - {h264.set_id(unit) for unit in avc.header.sets}
    if profile not in _X264_PROFILES or avc.header.length_size not in (0, 4) or not free:
        raise Unsupported("x264 cannot match its kind of H.264")
    if avc.x264_build and avc.x264_build < (_FIRST_CORRECT_X264_444 if profile == 244 else _FIRST_CORRECT_X264):
        raise Unsupported(f"it comes from x264 build {avc.x264_build}, whose faults decoders must allow for")
    # Reordering no deeper than the source's, since a player sizes its queue once
    depth = ({"bf": "0"}, {"b-pyramid": "none"}, {})[min(video.reorder_depth, 2)]
    options = depth | {"profile": _X264_PROFILES[profile], "x264-params": f"sps-id={min(free)}"}
    return replace(config, options=encoder_options.merged(config.options, options), global_header=True)


def _matching_mjpeg(video: Video, config: EncoderConfig) -> EncoderConfig:
    """If the source omits its Huffman tables, use the standard ones, since decoders keep the last that they saw."""
    with closing(PacketCursor(video.table)) as cursor:
        has_tables = jpeg_structure(bytes(cursor.take())).huffman_tables
    return config if has_tables else replace(config, options=config.options | {"huffman": "default"})


def _matching_ffv1(video: Video, config: EncoderConfig) -> EncoderConfig:
    """Find the options that reproduce the source's header, by trying the usual ones, as the header is range coded."""
    common = {"g": (1 if video.table.is_key.all() else _FFV1_GOP,), "coder": (0, 1, -2), "context": (0, 1)}
    grid = (
        {"level": (3,), "slicecrc": (1, 0), "slices": _FFV1_SLICES} if video.extradata else {"level": (0, 1)}
    ) | common
    with closing(PacketCursor(video.table)) as cursor:  # versions 0 and 1 start each key frame with the header
        header = video.extradata or bytes(cursor.take())[:_FFV1_HEADER_START]
    for values in product(*grid.values()):
        candidate = replace(config, options=dict(zip(grid, map(str, values), strict=True)))
        with suppress(av.FFmpegError, Unsupported):
            found = candidate.open().extradata if video.extradata else encode_test_frame(candidate).coded.data
            if found and found.startswith(header):
                return candidate
    raise Unsupported("the encoder cannot reproduce its codec header")
