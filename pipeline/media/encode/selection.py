"""Encoder and pixel format selection, by dry run: the source's own if the container takes it, or else the nearest."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import av

from reelmend.errors import InputError
from reelmend.media.clip import Encoding
from reelmend.media.containers import Y4M, OutputFormat
from reelmend.media.encode import encoder_options
from reelmend.media.encode.dry_run import DryRunFrame, Unsupported, check_lossless_round_trip, encode_test_frame
from reelmend.media.encode.encoder import EncoderConfig
from reelmend.media.pixel_formats import PixelFormat, pixel_format
from reelmend.media.properties import MATRIX_2020
from reelmend.media.read.video import Video
from reelmend.media.source import Source

_DELIVERY_ENCODERS = {"libx264", "libx265", "libsvtav1", "libvpx-vp9", "libvpx"}  # which expect 4:2:0 YUV of these
_CAN_BE_LOSSLESS = encoder_options.ALWAYS_LOSSLESS | encoder_options.OPTIONALLY_LOSSLESS
_KEPT_SOURCE_ENCODERS = {
    *encoder_options.ENCODERS.values(),
    *_CAN_BE_LOSSLESS,
    "mpeg1video",
    "mpeg4",
    "mjpeg",
    "cfhd",
} - {"rawvideo"}
_QUICK_WHEN_LOSSLESS = encoder_options.ALWAYS_LOSSLESS | {"libx264", "libx264rgb"}
_NEED_EVEN_SIZE = {"libx264", "libx265"}
_FORMATS_TO_TRY = 3  # a chosen limit on the dry runs for one encoder


class EncoderSelection(NamedTuple):
    config: EncoderConfig
    test_frame: DryRunFrame
    is_lossless: bool
    dry_run_file: bytes


class EncoderSelector:
    """Tries encoders in order of preference. `dry_run_mux` raises Unsupported if the container will not take one."""

    def __init__(
        self,
        clip: Source,
        path: Path,
        container: OutputFormat,
        encoding: Encoding,
        dry_run_mux: Callable[[EncoderConfig, DryRunFrame], bytes],
    ) -> None:
        self._clip, self._path, self._container, self._encoding = clip, path, container, encoding
        self._dry_run_mux = dry_run_mux
        self._native = _encoder_of_source(clip)  # the encoder for the source's own codec
        self._failures: dict[tuple[str, str], str] = {}

    def choose(self) -> EncoderSelection:
        encoders = self._encoders()
        for must_be_exact in (True,) if self._encoding.lossless else (True, False):
            for encoder in encoders:
                for pix_fmt in self._formats(encoder, must_be_exact)[:_FORMATS_TO_TRY]:
                    if selection := self._attempt(encoder, pix_fmt):
                        return selection
        raise self._failure(encoders)

    def _encoders(self) -> list[str]:
        encoding, container = self._encoding, self._container
        if encoding.codec:
            return self._named_encoders(encoding.codec)
        own = [self._native] if self._native in _KEPT_SOURCE_ENCODERS and self._native not in container.unusual else []
        if encoding.lossless:
            found = [*(name for name in own if name in _QUICK_WHEN_LOSSLESS), *container.lossless]
        else:
            untouched = container.lossless if container.prefers_lossless and not self._clip.is_lossy else ()
            found = [*own, *untouched, *container.lossy]
        if encoding.crf is not None or encoding.preset:
            found = [name for name in found if name in encoder_options.DEFAULT_CRF] or found
        if encoding.bitrate:
            found = [name for name in found if self._meets_bitrate(name)] or found
        return list(dict.fromkeys(found))

    def _meets_bitrate(self, encoder: str) -> bool:
        """A codec with no rate control, such as ProRes, keeps the source's rate by keeping its profile."""
        is_kept = self._encoding.bitrate == "source" and encoder == self._native
        return is_kept or encoder in encoder_options.TAKE_BITRATE

    def _named_encoders(self, codec: str) -> list[str]:
        name = encoder_options.ENCODERS.get(codec.lower(), codec.lower())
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
        keeps_rgb = self._encoding.lossless or self._native == "libx264rgb"
        return [name, "libx264rgb"] if name == "libx264" and keeps_rgb else [name]

    def _is_lossless(self, encoder: str) -> bool:
        """A lossless video stays so in its own codec, unless the user says how to compress it."""
        encoding = self._encoding
        stays = encoder == self._native and not self._clip.is_lossy and encoding.crf is None and not encoding.options
        stays &= encoding.bitrate in (None, "source")
        return encoding.lossless or (encoder in encoder_options.OPTIONALLY_LOSSLESS and stays)

    def _formats(self, encoder: str, must_be_exact: bool) -> list[PixelFormat]:
        properties = self._clip.properties
        stored = properties.pix_fmt
        listed = self._container.pixel_formats or [known.name for known in av.Codec(encoder, "w").video_formats or ()]
        formats = [pixel_format(name) for name in listed] or [stored]
        formats = [pix_fmt for pix_fmt in formats if self._is_usable(encoder, pix_fmt)]
        if (
            encoder in _DELIVERY_ENCODERS
            and encoder != self._native
            and stored.model != "yuv"
            and not self._encoding.lossless
        ):
            if must_be_exact:
                return []
            stored = stored._replace(model="yuv", chroma_shift=(1, 1), depth=min(stored.depth, 10))
        # ProRes 4444 is decoded to 12 bits, and FFmpeg encodes it from 10
        if must_be_exact and not (encoder == self._native == "prores_aw"):
            formats = [pix_fmt for pix_fmt in formats if pix_fmt.samples == stored.samples]
        return sorted(formats, key=lambda pix_fmt: _conversion_cost(stored, pix_fmt))

    def _is_usable(self, encoder: str, pix_fmt: PixelFormat) -> bool:
        properties = self._clip.properties
        rows, columns = pix_fmt.chroma_shift
        if encoder == "libx264" and properties.interlaced:
            rows += 1
        if encoder in _NEED_EVEN_SIZE and (properties.height % (1 << rows) or properties.width % (1 << columns)):
            return False
        if pix_fmt.has_alpha and encoder.startswith("lib"):  # as a second stream, which few containers and players know
            return encoder != "libx265" and self._container.is_matroska and pix_fmt.name == "yuva420p"
        if self._container is Y4M and pix_fmt.has_alpha:  # which few readers know
            return self._encoding.lossless
        if pix_fmt.name.startswith("yuvj") and encoder != "mjpeg":
            return pix_fmt.name == properties.pix_fmt.name
        return bool(pix_fmt.order) and not (pix_fmt.is_float and encoder == "ffv1")

    def _attempt(self, encoder: str, pix_fmt: PixelFormat) -> EncoderSelection | None:
        if (encoder, pix_fmt.name) in self._failures:
            return None
        _check_quality(self._path, encoder, self._encoding)
        if self._encoding.bitrate and not self._meets_bitrate(encoder):
            raise InputError(f"{self._path}: {encoder} takes no --bitrate. Leave it out, or add --codec h264.")
        try:
            return self._dry_run(encoder, pix_fmt, self._encoding)
        except Unsupported as error:
            self._failures[encoder, pix_fmt.name] = cause = str(error)
        if self._encoding.options:  # they were meant for this encoder, if it would have served without them
            with suppress(Unsupported):
                self._dry_run(encoder, pix_fmt, replace(self._encoding, options={}))
                raise InputError(f"{self._path}: {encoder} fails with these options ({cause}). Check --encoder-option.")
        return None

    def _dry_run(self, encoder: str, pix_fmt: PixelFormat, encoding: Encoding) -> EncoderSelection:
        clip, container, is_lossless = self._clip, self._container, self._is_lossless(encoder)
        is_free = encoder == self._native or clip.properties.matrix == MATRIX_2020
        target = clip.properties.stored_as(
            pix_fmt.name, None if is_free else encoder_options.IMPLIED_MATRIX.get(encoder)
        )
        options = encoder_options.options_for(
            encoder_options.EncoderRequest(encoder, clip, target, container, encoding, is_lossless)
        )
        config = EncoderConfig(encoder, clip.properties, target, clip.rate, options, container.global_header)
        if not container.allows(config.codec):
            raise Unsupported(f"{container.label} does not hold {config.codec}")
        test_frame = encode_test_frame(config)
        dry_run_file = self._dry_run_mux(config, test_frame)
        if encoding.lossless:
            check_lossless_round_trip(config, container)
        elif encoder == "rawvideo" and not container.pixel_formats:
            # Containers take any bytes, and record few pixel formats.
            check_lossless_round_trip(replace(config, source=target), container)
        return EncoderSelection(
            config, test_frame, is_lossless or encoder in encoder_options.ALWAYS_LOSSLESS, dry_run_file
        )

    def _failure(self, encoders: list[str]) -> InputError:
        properties, is_lossless = self._clip.properties, self._encoding.lossless
        what = f"{properties.width}x{properties.height} {properties.pix_fmt.name} pictures{' losslessly' * is_lossless}"
        remedy = "Choose another --codec or other options, or write .mkv, which takes nearly anything."
        if properties.pix_fmt.is_float and is_lossless:
            remedy = "Write EXR or TIFF frames instead."
        for (encoder, _), cause in self._failures.items():
            if encoder == self._native and len(encoders) > 1:  # which was only a guess
                continue
            return InputError(f"{self._path}: {encoder} cannot write {what} there ({cause}). {remedy}")
        who = encoders[0] if self._encoding.codec else self._container.label
        return InputError(f"{self._path}: {who} cannot hold {what}. {remedy}")


def _encoder_of_source(clip: Source) -> str | None:
    if not isinstance(clip, Video):
        return None
    is_rgb_h264 = clip.codec == "h264" and clip.properties.pix_fmt.model == "rgb"
    return "libx264rgb" if is_rgb_h264 else encoder_options.ENCODERS.get(clip.codec, clip.codec)


def _conversion_cost(stored: PixelFormat, pix_fmt: PixelFormat) -> tuple:
    """A sort key for pixel formats: first by what converting to them loses, and then by what it wastes."""
    coarser = sum(max(theirs - ours, 0) for ours, theirs in zip(stored.chroma_shift, pix_fmt.chroma_shift, strict=True))
    return (
        pix_fmt.model == "grey" and stored.model != "grey",
        stored.has_alpha and not pix_fmt.has_alpha,
        coarser if stored.model != "grey" else 0,
        max(stored.depth - pix_fmt.depth, 0),
        pix_fmt.model != stored.model,
        pix_fmt.has_alpha,
        -sum(pix_fmt.chroma_shift),
        pix_fmt.depth,
        pix_fmt.name != stored.name,
    )


def _check_quality(path: Path, encoder: str, encoding: Encoding) -> None:
    crf, preset = encoding.crf, encoding.preset
    if encoder not in encoder_options.DEFAULT_CRF:
        if crf is not None or preset:
            raise InputError(f"{path}: {encoder} takes no --crf or --preset. Use --encoder-option, or --codec h264.")
        return
    if crf is not None and not 0 <= crf <= encoder_options.HIGHEST_CRF[encoder]:
        raise InputError(
            f"{path}: --crf {crf:g} is out of range. {encoder} takes 0 to {encoder_options.HIGHEST_CRF[encoder]}."
        )
    if preset and preset not in encoder_options.PRESETS and (encoder.startswith("libx26") or not preset.isdecimal()):
        raise InputError(f"{path}: there is no preset {preset!r}. Give one of {', '.join(encoder_options.PRESETS)}.")
