"""Which encoder and pixel format a clip gets: the source's own where the container takes it, or else the nearest."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import av

from reelmend.errors import InputError
from reelmend.media import tuning
from reelmend.media.clip import Encoding
from reelmend.media.containers import Container
from reelmend.media.encoder import Setup
from reelmend.media.pixels import PixelFormat, pixel_format
from reelmend.media.source import Source
from reelmend.media.traits import MATRIX_2020
from reelmend.media.trial import Refusal, Sample, check_exact, encode_sample
from reelmend.media.video import Video

_FOR_PLAYERS = {"libx264", "libx265", "libsvtav1", "libvpx-vp9", "libvpx"}  # which expect 4:2:0 YUV of these
_CAN_BE_LOSSLESS = tuning.ALWAYS_LOSSLESS | tuning.OPTIONALLY_LOSSLESS
_WORTH_KEEPING = {*tuning.ENCODERS.values(), *_CAN_BE_LOSSLESS, "mpeg1video", "mpeg4", "mjpeg", "cfhd"} - {"rawvideo"}
_QUICK_WHEN_LOSSLESS = tuning.ALWAYS_LOSSLESS | {"libx264", "libx264rgb"}
_NEED_WHOLE_CHROMA = {"libx264", "libx265"}
_FORMATS_TO_TRY = 3


class Choice(NamedTuple):
    setup: Setup
    sample: Sample
    is_lossless: bool
    trial_file: bytes


class Chooser:
    """Tries encoders in order of preference. `try_mux` raises Refusal if the container will not take one."""

    def __init__(
        self,
        clip: Source,
        path: Path,
        container: Container,
        encoding: Encoding,
        try_mux: Callable[[Setup, Sample], bytes],
    ) -> None:
        self._clip, self._path, self._container, self._encoding = clip, path, container, encoding
        self._try_mux = try_mux
        self._own = _own_encoder(clip)
        self._refusals: dict[tuple[str, str], str] = {}

    def choose(self) -> Choice:
        encoders = self._encoders()
        for must_be_exact in (True,) if self._encoding.lossless else (True, False):
            for encoder in encoders:
                for pixels in self._formats(encoder, must_be_exact)[:_FORMATS_TO_TRY]:
                    if choice := self._attempt(encoder, pixels):
                        return choice
        raise self._failure(encoders)

    def _encoders(self) -> list[str]:
        encoding, container = self._encoding, self._container
        if encoding.codec:
            return self._named_encoders(encoding.codec)
        own = [self._own] if self._own in _WORTH_KEEPING and self._own not in container.unusual else []
        if encoding.lossless:
            found = [*(name for name in own if name in _QUICK_WHEN_LOSSLESS), *container.lossless]
        else:
            untouched = container.lossless if container.prefers_lossless and not self._clip.is_lossy else ()
            found = [*own, *untouched, *container.lossy]
        if encoding.crf is not None or encoding.preset:
            found = [name for name in found if name in tuning.DEFAULT_CRF] or found
        return list(dict.fromkeys(found))

    def _named_encoders(self, codec: str) -> list[str]:
        name = tuning.ENCODERS.get(codec.lower(), codec.lower())
        try:
            is_video = av.Codec(name, "w").type == "video"
        except ValueError:
            is_video = False
        if not is_video:
            raise InputError(
                f"{self._path}: there is no video encoder called {codec!r}. "
                "Give --codec h264, hevc, av1, vp9, prores, dnxhr or ffv1, or the name of an FFmpeg encoder."
            )
        if self._encoding.lossless and name not in _CAN_BE_LOSSLESS:
            raise InputError(f"{self._path}: {codec} cannot be lossless. Leave out --codec or --lossless.")
        keeps_rgb = self._encoding.lossless or self._own == "libx264rgb"
        return [name, "libx264rgb"] if name == "libx264" and keeps_rgb else [name]

    def _is_lossless(self, encoder: str) -> bool:
        """A lossless video stays so in its own codec, unless the user says how to compress it."""
        encoding = self._encoding
        stays = encoder == self._own and not self._clip.is_lossy and encoding.crf is None and not encoding.options
        return encoding.lossless or (encoder in tuning.OPTIONALLY_LOSSLESS and stays)

    def _formats(self, encoder: str, must_be_exact: bool) -> list[PixelFormat]:
        traits = self._clip.traits
        stored = traits.pixels
        listed = av.Codec(encoder, "w").video_formats
        formats = [pixel_format(listed_format.name) for listed_format in listed] if listed else [stored]
        formats = [pixels for pixels in formats if self._is_usable(encoder, pixels)]
        if encoder in _FOR_PLAYERS and encoder != self._own and stored.model != "yuv" and not self._encoding.lossless:
            if must_be_exact:
                return []
            stored = stored._replace(model="yuv", chroma_shift=(1, 1), depth=min(stored.depth, 10))
        # ProRes 4444 is decoded to 12 bits, and FFmpeg encodes it from 10
        if must_be_exact and not (encoder == self._own == "prores_aw"):
            formats = [pixels for pixels in formats if pixels.samples == stored.samples]
        return sorted(formats, key=lambda pixels: _distance(stored, pixels))

    def _is_usable(self, encoder: str, pixels: PixelFormat) -> bool:
        traits = self._clip.traits
        rows, columns = pixels.chroma_shift
        if encoder == "libx264" and traits.interlaced:
            rows += 1
        if encoder in _NEED_WHOLE_CHROMA and (traits.height % (1 << rows) or traits.width % (1 << columns)):
            return False
        if pixels.has_alpha and encoder.startswith("lib"):  # as a second stream, which few containers and players know
            return encoder != "libx265" and self._container.is_matroska and pixels.name == "yuva420p"
        if pixels.name.startswith("yuvj") and encoder != "mjpeg":
            return pixels.name == traits.pixels.name
        return bool(pixels.order) and not (pixels.is_float and encoder == "ffv1")

    def _attempt(self, encoder: str, pixels: PixelFormat) -> Choice | None:
        if (encoder, pixels.name) in self._refusals:
            return None
        _check_quality(self._path, encoder, self._encoding)
        try:
            return self._trial(encoder, pixels, self._encoding)
        except Refusal as refusal:
            self._refusals[encoder, pixels.name] = cause = str(refusal)
        if self._encoding.options:  # they were meant for this encoder, if it would have served without them
            with suppress(Refusal):
                self._trial(encoder, pixels, replace(self._encoding, options={}))
                raise InputError(f"{self._path}: {encoder} fails with these options ({cause}). Check --encoder-option.")
        return None

    def _trial(self, encoder: str, pixels: PixelFormat, encoding: Encoding) -> Choice:
        clip, container, is_lossless = self._clip, self._container, self._is_lossless(encoder)
        is_free = encoder == self._own or clip.traits.matrix == MATRIX_2020
        target = clip.traits.stored_as(pixels.name, None if is_free else tuning.IMPLIED_MATRIX.get(encoder))
        options = tuning.options_for(tuning.Request(encoder, clip, target, container, encoding, is_lossless))
        setup = Setup(encoder, clip.traits, target, clip.rate, options, container.has_header)
        if not container.allows(setup.codec):
            raise Refusal(f"{container.label} does not hold {setup.codec}")
        sample = encode_sample(setup)
        trial_file = self._try_mux(setup, sample)
        if encoding.lossless:
            check_exact(setup, container.format)
        elif encoder == "rawvideo":  # containers take any bytes, and record few pixel formats
            check_exact(replace(setup, source=target), container.format)
        return Choice(setup, sample, is_lossless or encoder in tuning.ALWAYS_LOSSLESS, trial_file)

    def _failure(self, encoders: list[str]) -> InputError:
        traits, is_lossless = self._clip.traits, self._encoding.lossless
        what = f"{traits.width}x{traits.height} {traits.pixels.name} pictures{' losslessly' * is_lossless}"
        remedy = "Choose another --codec or other options, or write .mkv, which takes nearly anything."
        if traits.pixels.is_float and is_lossless:
            remedy = "Write EXR or TIFF frames instead."
        for (encoder, _), cause in self._refusals.items():
            if encoder == self._own and len(encoders) > 1:  # which was only a guess
                continue
            return InputError(f"{self._path}: {encoder} cannot write {what} there ({cause}). {remedy}")
        who = encoders[0] if self._encoding.codec else self._container.label
        return InputError(f"{self._path}: {who} cannot hold {what}. {remedy}")


def _own_encoder(clip: Source) -> str | None:
    if not isinstance(clip, Video):
        return None
    is_rgb_h264 = clip.codec == "h264" and clip.traits.pixels.model == "rgb"
    return "libx264rgb" if is_rgb_h264 else tuning.ENCODERS.get(clip.codec, clip.codec)


def _distance(stored: PixelFormat, pixels: PixelFormat) -> tuple:
    """Sorts formats by what they lose, and then by what they waste."""
    coarser = sum(max(theirs - ours, 0) for ours, theirs in zip(stored.chroma_shift, pixels.chroma_shift, strict=True))
    return (
        pixels.model == "grey" and stored.model != "grey",
        stored.has_alpha and not pixels.has_alpha,
        coarser if stored.model != "grey" else 0,
        max(stored.depth - pixels.depth, 0),
        pixels.model != stored.model,
        pixels.has_alpha,
        -sum(pixels.chroma_shift),
        pixels.depth,
        pixels.name != stored.name,
    )


def _check_quality(path: Path, encoder: str, encoding: Encoding) -> None:
    crf, preset = encoding.crf, encoding.preset
    if encoder not in tuning.DEFAULT_CRF:
        if crf is not None or preset:
            raise InputError(f"{path}: {encoder} takes no --crf or --preset. Use --encoder-option, or --codec h264.")
        return
    if crf is not None and not 0 <= crf <= tuning.HIGHEST_CRF[encoder]:
        raise InputError(f"{path}: --crf {crf:g} is out of range. {encoder} takes 0 to {tuning.HIGHEST_CRF[encoder]}.")
    if preset and preset not in tuning.PRESETS and (encoder.startswith("libx26") or not preset.isdecimal()):
        raise InputError(f"{path}: there is no preset {preset!r}. Give one of {', '.join(tuning.PRESETS)}.")
