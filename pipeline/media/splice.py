"""Taking undamaged frames from the source's packets, where newly encoded ones can safely lie between them."""

from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from itertools import pairwise, product

import av
import numpy as np

from reelmend.media import h264, tuning
from reelmend.media.choice import Choice
from reelmend.media.clip import Encoding
from reelmend.media.containers import Container
from reelmend.media.encoder import Setup
from reelmend.media.packets import Cursor
from reelmend.media.segment import Coded
from reelmend.media.trial import Refusal, encode_sample
from reelmend.media.video import Video

# A rate factor above x264's default asks for a smaller file, which copying would not give
HIGHEST_CRF_TO_COPY = 23

_SELF_DESCRIBING = {"prores", "dnxhd", "dvvideo", "mjpeg", "v210", "png"}  # their extradata is the container's affair
_FIXED_FRAME_SIZE = {"dnxhd", "dvvideo", "rawvideo", "v210"}
_X264_PROFILES = {66: "baseline", 77: "main", 100: "high", 110: "high10", 122: "high422", 244: "high444"}
_FIRST_X264_WITHOUT_QUIRKS = {h264.HIGH_444: 151}  # decoders imitate the faults of earlier builds, if they see the name
_FIRST_SOUND_X264 = 44
_SEQUENCE_IDS = 31
_FFV1_SLICES = (0, 4, 16, 24, 6, 9, 12, 20, 30, 1)


@dataclass(frozen=True)
class Splice:
    """How to copy. `choice` is the encoder, adjusted so that its frames fit among the source's."""

    video: Video
    choice: Choice
    cuts: np.ndarray  # positions of the packets before which the stream can be cut

    @property
    def is_frame_by_frame(self) -> bool:
        return not self.video.table.avc and self.choice.sample.is_immediate and bool(self.video.table.is_key.all())

    def runs(self, damaged: np.ndarray) -> list[range]:
        """The undamaged stretches between cuts, where every packet is one frame of the stretch."""
        numbers, runs = self.video.numbers, [range(0)]
        for start, stop in pairwise([*self.cuts.tolist(), len(numbers)]):
            group = numbers[start:stop]
            frames = range(group.min(), group.max() + 1)
            if frames.start >= 0 and len(frames) == len(group) and not damaged[frames.start : frames.stop].any():
                runs.append(range(runs.pop().start, frames.stop) if runs[-1].stop == frames.start else frames)
        return list(filter(None, runs))

    def positions(self, frames: range) -> range:
        start = int(self.video.shown[frames.start : frames.stop].min())
        return range(start, start + len(frames))

    def copied(self, frames: range) -> Iterator[Coded]:
        positions, numbers = self.positions(frames), self.video.numbers
        with closing(Cursor(self.video.table)) as cursor:
            cursor.move_to(positions.start)
            for position in positions:
                yield Coded.of(cursor.take(), int(numbers[position]))

    def extradata(self) -> bytes:
        if avc := self.video.table.avc:
            return avc.header.with_sets(self._new_sets())
        return self.choice.sample.extradata

    def fitted(self, coded: Coded) -> Coded:
        """A new packet in the source's framing. Key frames repeat their parameter sets for players that read no list."""
        avc = self.video.table.avc
        if not avc:
            return coded
        units = [unit for unit in h264.units(coded.data, 0) if h264.x264_build(unit) is None]
        sets = self._new_sets() if coded.is_key else ()
        return coded._replace(data=h264.framed([*sets, *units], avc.header.length_size))

    def restated(self, coded: Coded) -> Coded:
        """A copied key frame with the source's parameter sets, if the container has no header to keep them in."""
        avc = self.video.table.avc
        if not avc or not coded.is_key or (avc.header.length_size and self.has_header):
            return coded
        units = list(h264.units(coded.data, avc.header.length_size))
        if h264.SPS in map(h264.kind, units):
            return coded
        at = h264.kind(units[0]) == h264.DELIMITER
        return coded._replace(data=h264.framed([*units[:at], *avc.header.sets, *units[at:]], avc.header.length_size))

    has_header: bool = True

    def _new_sets(self) -> tuple[bytes, ...]:
        return h264.Header.parse(self.choice.sample.extradata).sets


def wants_copies(video: Video, choice: Choice, encoding: Encoding) -> bool:
    """Whether copying agrees with what the user asked for."""
    is_same = choice.setup.codec == video.codec and not video.is_recoloured and not video.is_paletted
    is_known = video.codec in ("h264", "ffv1") or av.Codec(video.codec).intra_only
    is_same_kind = choice.is_lossless != video.is_lossy
    return is_same and is_known and is_same_kind and not encoding.options and (encoding.crf or 0) <= HIGHEST_CRF_TO_COPY


def cuts_of(video: Video) -> np.ndarray:
    return np.array(video.table.avc.idr_packets, int) if video.table.avc else np.flatnonzero(video.table.is_key)


def plan_splice(video: Video, choice: Choice, container: Container) -> Splice:
    """Raises Refusal with the reason if a safe splice is not certain."""
    setup = choice.setup
    if setup.target.pixels.samples != video.traits.pixels.samples and video.codec != "prores":
        raise Refusal(f"the encoder cannot write {video.traits.pixels.name}")
    if not video.follows_stamps:
        raise Refusal("its timestamps do not give the order of its frames")
    if video.table.avc:
        setup = _matching_h264(video, video.table.avc, setup, container)
    elif video.codec == "ffv1":
        setup = _matching_ffv1(video, setup)
    sample = choice.sample if setup is choice.setup else encode_sample(setup)
    if video.codec in _FIXED_FRAME_SIZE and (video.table.size != len(sample.coded.data)).any():
        raise Refusal("the encoder cannot write its profile")
    if video.codec not in {"h264", *_SELF_DESCRIBING} and sample.extradata != (video.extradata or b""):
        raise Refusal("the encoder cannot reproduce its codec header")
    return Splice(video, choice._replace(setup=setup, sample=sample), cuts_of(video), container.has_header)


def _matching_h264(video: Video, avc: h264.Survey, setup: Setup, container: Container) -> Setup:
    """New frames get parameter sets under a number that the source does not use, so neither disturbs the other."""
    sequences = avc.sequences
    if not sequences or avc.changes_sets:
        raise Refusal("its H.264 parameter sets change along the way")
    profile = sequences[0].profile
    if profile not in _X264_PROFILES or avc.header.length_size not in (0, 4):
        raise Refusal("its kind of H.264 cannot be matched")
    if avc.x264_build and avc.x264_build < _FIRST_X264_WITHOUT_QUIRKS.get(profile, _FIRST_SOUND_X264):
        raise Refusal(f"it comes from x264 build {avc.x264_build}, whose faults decoders must allow for")
    if container.format == "mxf" or (not container.has_times and video.reorder_depth):
        raise Refusal(f"{container.label} could not keep its frames in order")
    if not container.has_header and avc.header.length_size and container.format == "avi":
        raise Refusal("AVI frames H.264 differently")
    free = set(range(_SEQUENCE_IDS)) - {h264.identifier(unit) for unit in avc.header.sets}
    if not free:
        raise Refusal("it uses every number for parameter sets")
    # Reordering no deeper than the source's, since a player sizes its queue once
    depth = ({"bf": "0"}, {"b-pyramid": "none"}, {})[min(video.reorder_depth, 2)]
    options = depth | {"profile": _X264_PROFILES[profile], "x264-params": f"sps-id={min(free)}"}
    return replace(setup, options=tuning.merged(setup.options, options), has_header=True)


def _matching_ffv1(video: Video, setup: Setup) -> Setup:
    """FFV1's header is range coded, so the quickest way to the source's settings is to try the usual ones."""
    if not video.extradata:
        return replace(setup, options={"g": "1"})
    for checksums, slices, coder, context in product((1, 0), _FFV1_SLICES, (0, 1, -2), (0, 1)):
        found = {"g": 1, "level": 3, "slicecrc": checksums, "slices": slices, "coder": coder, "context": context}
        candidate = replace(setup, options={key: str(value) for key, value in found.items()})
        with suppress(av.FFmpegError):
            if candidate.open().extradata == video.extradata:
                return candidate
    return setup
