"""An image or an image sequence as an `Output`. A segment is a folder of the finished files."""

import errno
import hashlib
import os
import shutil
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast

import av
import numpy as np

from reelmend.errors import InputError
from reelmend.media.clip import Encoding, Part
from reelmend.media.display import full_scale
from reelmend.media.encode.dry_run import Unsupported, catch_unsupported
from reelmend.media.encode.segment import incomplete_segment
from reelmend.media.fingerprint import stable_repr
from reelmend.media.frame import Frame, Repair
from reelmend.media.images import FORMATS, identify, jpeg
from reelmend.media.images.format import ImageFormat, ImageToWrite
from reelmend.media.images.naming import FilePattern, codec_of, frame_numbers, output_pattern
from reelmend.media.images.sequence import ImageSequence
from reelmend.media.pixel_formats import PixelFormat, pixel_format, planar_name
from reelmend.media.read.video import Video
from reelmend.media.source import Source
from reelmend.storage import copy_file

VERSION = 1

_FLOAT = 32  # the depth that stands for float
_DRY_RUN_SIDE = 16  # pixels: one 4:2:0 JPEG block


class ImageOutput:
    def __init__(self, clip: Source, path: Path, encoding: Encoding) -> None:
        pattern, is_one = output_pattern(path.name, clip.file_name), codec_of(path.name) is not None
        self.is_sequence = bool(pattern) or not is_one
        self.folder = path.parent if is_one else path
        self._clip, self._options = clip, encoding.options
        self._path, self._is_lossless = path, encoding.lossless
        self._codec = _choose_codec(clip, path, encoding)
        self.names: Sequence[str] = self._name_frames(path, pattern)
        self._is_native = isinstance(clip, ImageSequence) and clip.codec == self._codec
        stored = clip.properties.pix_fmt
        is_alike = self._codec == "mjpeg" or self._written(stored, stored.has_alpha).samples[:3] == stored.samples[:3]
        self._copies = self._is_native and is_alike and not clip.is_recoloured and not encoding.options
        if len(set(self.names)) < len(self.names):
            raise InputError(f"{path}: two frames would get the same name. Give a pattern, such as %06d.png.")
        losses = list(self._losses())
        if encoding.lossless and (causes := [*losses, *self._conversions()]):
            raise self._not_lossless(causes[0])
        self.warnings = [f"{path}: {note}." for note in (*losses, *self._omissions())]
        self._dry_run(path)

    def copyable(self, damaged: np.ndarray) -> list[range]:
        if not self._copies:
            return []
        edges = np.flatnonzero(np.diff(np.r_[True, damaged.astype(bool), True])).reshape(-1, 2)
        return [range(start, stop) for start, stop in edges.tolist()]

    def fingerprint(self) -> str:
        facts = VERSION, av.__version__, av.library_versions, self._codec, self._options, self._clip.properties
        # Release 0.1.0 wrote such frames wrongly, so its chunks must not be reused.
        revision = "revised" * (self._is_native and self._was_miswritten())
        return hashlib.sha256((stable_repr(facts) + revision).encode()).hexdigest()

    def write_segment(self, folder: Path, repairs: Iterable[Repair], threads: int) -> None:
        for repair in repairs:
            file = self._patched(repair) or self._encoded(repair)
            (folder / self._stored_name(repair.frame.number)).write_bytes(file)

    def check_segment(self, folder: Path, frames: range) -> None:
        if {entry.name for entry in folder.iterdir() if entry.stat().st_size} != set(map(self._stored_name, frames)):
            raise incomplete_segment(folder, frames)

    def join(self, parts: Sequence[Part], staging: Path) -> Path:
        built = staging / "frames"
        built.mkdir()
        for frames, folder in parts:
            for number in frames:
                target = built / self.names[number]
                if folder:
                    _link(folder / self._stored_name(number), target)
                else:  # never a link, through which a later edit of the output would reach the source
                    copy_file(cast(ImageSequence, self._clip).folder / self._clip.names[number], target)
        return built if self.is_sequence else built / self.names[0]

    def _patched(self, repair: Repair) -> memoryview | None:
        """The frame's own file with only the repair's samples changed, which spares packing the others again."""
        if not (self._copies and self._format.patch and repair.patches):
            return None
        file = cast(ImageSequence, self._clip).copy_of_file(repair.frame)
        return file.data if self._format.patch(file, repair) else None

    def _encoded(self, repair: Repair) -> bytes:
        file = cast(ImageSequence, self._clip).file_of(repair.frame) if self._is_native else None
        if file and identify(file) != self._codec:  # misnamed
            file = None
        if file and self._copies and not repair.patches:
            return file
        self._check_lossless(repair.frame, file)
        try:
            return self._format.encode(self._still(repair.applied(), file))
        except ValueError as error:
            where = self._clip.describe(repair.frame.number)
            raise InputError(f"{where} cannot be written back ({error}). Save that file again.") from error

    def _check_lossless(self, frame: Frame, file: bytes | None) -> None:
        """Any file of a sequence may hold more than the first, which is all that was checked before the work."""
        clip = self._clip
        if self._is_lossless and isinstance(clip, ImageSequence):
            losses = clip.losses(self._codec, file or clip.file_of(frame))
            if losses:
                raise self._not_lossless(f"{losses[0]} ({clip.names[frame.number]})")

    def _not_lossless(self, cause: str) -> InputError:
        remedy = "Write a format that holds the source, such as its own, or leave out --lossless."
        return InputError(f"{self._path}: the output cannot be lossless, since {cause}. {remedy}")

    def _was_miswritten(self) -> bool:
        clip = cast(ImageSequence, self._clip)
        is_limited_grey = clip.layout.model == "grey" and not clip.layout.full_range
        return is_limited_grey or clip.losses() != clip.losses(self._codec)

    def _stored_name(self, number: int) -> str:
        return f"{number:08d}{self._format.suffix}"

    def _name_frames(self, path: Path, pattern: FilePattern | None) -> list[str]:
        clip, suffix = self._clip, self._format.suffix
        if not self.is_sequence:
            if clip.frame_count > 1:
                raise InputError(
                    f"{path}: one image cannot hold {clip.frame_count} frames. "
                    f"Give a video, a folder, or a pattern such as {path.stem}_%06d{path.suffix}."
                )
            return [path.name]
        if pattern or not clip.names:
            pattern = pattern or FilePattern("", 6, suffix)
            numbers = frame_numbers((clip.whole or clip).names) or range(clip.first_number + clip.frame_count)
            return [pattern.name(number) for number in numbers[clip.first_number :][: clip.frame_count]]
        return [name if codec_of(name) == self._codec else name.rpartition(".")[0] + suffix for name in clip.names]

    @property
    def _format(self) -> ImageFormat:
        return FORMATS[self._codec]

    @property
    def _keeps_model(self) -> bool:
        properties = self._clip.properties
        if self._is_native and self._codec == "mjpeg" and properties.pix_fmt.name in jpeg.NATIVE_FORMATS:
            return True
        # Limited range stays only under the source's own header, which declares it.
        return properties.pix_fmt.model != "yuv" and (properties.full_range or self._is_native)

    def _written(self, stored: PixelFormat, has_alpha: bool) -> PixelFormat:
        if self._keeps_model and stored.model == "yuv":
            return stored
        depth = self._format.depth_for(_FLOAT if stored.is_float else stored.depth)
        model = "grey" if stored.model == "grey" else "rgb"
        written = pixel_format(planar_name(model, depth, alpha=has_alpha and self._format.has_alpha))
        return written._replace(depth=stored.depth) if stored.is_float and self._codec == "exr" else written

    def _still(self, frame: Frame, template: bytes | None) -> ImageToWrite:
        clip, layout = self._clip, frame.layout
        properties = replace(clip.properties, pix_fmt=self._written(clip.properties.pix_fmt, frame.alpha is not None))
        target = properties.layout
        planes = list(frame.planes)
        is_same_scale = (layout.peak, layout.is_float) == (target.peak, target.is_float)
        if not (self._keeps_model and is_same_scale):
            values = full_scale(frame, clip.properties.matrix)
            planes = list(np.moveaxis(target.from_unit(values if target.is_float else np.nan_to_num(values)), -1, 0))
        if frame.alpha is not None and properties.pix_fmt.has_alpha:
            planes.append(frame.alpha if is_same_scale else target.from_unit(layout.to_unit(frame.alpha)))
        if not template:  # only the source's own header could tell a viewer to turn the picture
            planes = [clip.orientation.to_shown(plane) for plane in planes]
            if properties.aspect and clip.orientation.quarter_turns % 2:
                properties = replace(properties, aspect=1 / properties.aspect)
        return ImageToWrite(planes, properties, template, self._options)

    def _losses(self) -> Iterator[str]:
        stored, label = self._clip.properties.pix_fmt, self._format.label
        written = self._written(stored, stored.has_alpha)
        if stored.is_float and not written.is_float:
            yield f"{label} holds no floats, so values are rounded and those above 1 are clipped"
        elif written.depth < stored.depth:
            yield f"{label} holds only {written.depth} of the source's {stored.depth} bits"
        if not written.has_alpha and self._clip.has_own_alpha():
            yield f"{label} holds no alpha channel"
        if isinstance(self._clip, ImageSequence):
            yield from self._clip.losses(self._codec)

    def _conversions(self) -> Iterator[str]:
        """Changes to the samples that the choice of format implies, and so need no warning."""
        if self._codec == "mjpeg":
            yield "JPEG is lossy"
        elif not self._keeps_model:
            is_yuv = self._clip.layout.model == "yuv"
            yield "its YUV would become RGB" if is_yuv else "its limited range would be stretched"

    def _omissions(self) -> Iterator[str]:
        if self._is_native and not self._keeps_model and self._codec != "mjpeg":
            yield "the YUV frames are written as RGB"
        if self._clip.properties.icc_profile and not self._format.has_profile:
            yield f"{self._format.label} holds no colour profile"
        if isinstance(self._clip, Video) and self._clip.has_audio:
            yield "images hold no sound, so the audio is left out"

    def _dry_run(self, path: Path) -> None:
        properties = self._clip.properties
        properties = replace(
            properties, pix_fmt=self._written(properties.pix_fmt, False), width=_DRY_RUN_SIDE, height=_DRY_RUN_SIDE
        )
        layout = properties.layout
        planes = [np.zeros(layout.plane_box(i, layout.box).shape, layout.dtype) for i in range(len(layout.channels))]
        try:
            with catch_unsupported():
                self._format.encode(ImageToWrite(planes, properties, None, self._options))
        except Unsupported as error:
            raise InputError(f"{path}: cannot write {self._format.label} ({error}). Check --encoder-option.") from None


def _choose_codec(clip: Source, path: Path, encoding: Encoding) -> str:
    """By the output's suffix, or --codec, or the source's format, or else whichever holds the samples."""
    named = codec_of(path.name)
    asked = encoding.codec and (codec_of(f".{encoding.codec}") or encoding.codec)
    if encoding.crf is not None or encoding.preset or encoding.bitrate:
        flags = "--bitrate" if encoding.bitrate else "--crf or --preset"
        raise InputError(f"{path}: this names images, which take no {flags}. For a video, add .mp4 or .mkv.")
    if named and asked and named != asked:
        raise InputError(f"{path}: its name and --codec {encoding.codec} disagree. Leave out --codec.")
    if (codec := named or asked) and codec not in FORMATS:
        raise InputError(
            f"{path}: frames cannot be written as {codec}. Choose png, tiff, dpx, exr or jpeg, "
            "or for a video add .mp4 or .mkv to the name."
        )
    own = clip.codec if isinstance(clip, ImageSequence) and clip.codec in FORMATS else None
    return codec or own or ("exr" if clip.layout.is_float else "png")


def _link(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError as error:
        if error.errno == errno.ENOSPC:
            raise
        shutil.copyfile(source, target)
