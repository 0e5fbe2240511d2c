"""Choice of an audio encoder and channel layout that keep every channel, by a round trip of test tones."""

import io
from collections.abc import Iterator
from fractions import Fraction
from functools import cache
from typing import NamedTuple, cast

import av
import numpy as np

from reelmend.media.encode.dry_run import Unsupported, catch_unsupported

_STANDARD_LAYOUTS = {1: "mono", 2: "stereo", 3: "3.0", 4: "4.0", 5: "5.0", 6: "5.1", 7: "6.1", 8: "7.1"}
# For when the standard layout fails: those with no LFE channel, which lossy codecs low-pass, and ALAC's own
_OTHER_LAYOUTS = {4: ("quad",), 6: ("6.0",), 7: ("7.0", "6.1(back)"), 8: ("octagonal", "7.1(wide)")}
_SPEAKERS = [channel.name for channel in av.AudioLayout("0x3ffff").channels]  # those of WAVE, in FFmpeg's order
_SURROUND_SYNONYMS = {"SL": "BL", "SR": "BR"}  # codecs differ in what they call the one surround pair of 5.1

_TEST_RATE, _TEST_SAMPLES = 48_000, 9600  # 0.2 s, several frames of any codec
_LFE_HZ, _FIRST_TONE_HZ, _TONE_STEP_HZ = 60, 1000, 200  # the full-band tones lie far above any LFE filter
_LEAST_TONE_GAIN = 0.5  # a tone that arrives has a gain near 1, and one that is filtered or moved near 0


class AudioEncoding(NamedTuple):
    encoder: str
    layout: str
    caveat: str = ""  # a sentence for the user, if something besides the codec changes


def native_layout(layout: av.AudioLayout) -> av.AudioLayout:
    """The same speakers in FFmpeg's order, to which a resampler only permutes. Any other layout stays as it is."""
    names = [channel.name for channel in layout.channels]
    if len(set(names)) < len(names) or not set(names) <= set(_SPEAKERS):
        return layout
    return av.AudioLayout("+".join(sorted(names, key=_SPEAKERS.index)))


def is_labelled(layout: av.AudioLayout) -> bool:
    return any(channel.name in _SPEAKERS for channel in layout.channels)


@cache
def choose_audio_encoding(layout_name: str, encoders: tuple[str, ...], format_name: str) -> AudioEncoding | None:
    """The first of `encoders` that keeps the speaker positions, or else the channels. None if all lose a channel."""
    source = av.AudioLayout(layout_name)
    if source.nb_channels <= 2:
        return AudioEncoding(encoders[0], _STANDARD_LAYOUTS[source.nb_channels])
    relabelled = None
    for encoder in encoders:
        for layout in _candidate_layouts(source, av.Codec(encoder, "w").lossless):
            if arrived := _round_trip(source, encoder, layout, format_name):
                if not is_labelled(source) or _positions(arrived) == _positions(source):
                    return AudioEncoding(encoder, layout)
                caveat = f"Its channels keep their order, but are no longer labelled as {source.name}."
                relabelled = relabelled or AudioEncoding(encoder, layout, caveat)
    if not relabelled and not is_labelled(source) and source.nb_channels == 6:  # as PCM in MKV and AVI usually is
        found = choose_audio_encoding("5.1", encoders, format_name)
        return found and found._replace(caveat="Its channels are taken for 5.1, so the fourth keeps only its bass.")
    return relabelled


def relabel(frame: av.AudioFrame, layout: av.AudioLayout) -> av.AudioFrame:
    """The same packed samples under another layout of as many channels. A resampler would remix them."""
    if frame.layout == layout:
        return frame
    copy = av.AudioFrame(frame.format.name, layout.name, frame.samples)
    size = frame.samples * frame.format.bytes * layout.nb_channels
    memoryview(copy.planes[0])[:size] = memoryview(frame.planes[0])[:size]
    copy.sample_rate, copy.pts = frame.sample_rate, frame.pts
    if frame.time_base:
        copy.time_base = frame.time_base
    return copy


def encoder_options(encoder: str, layout: str) -> dict[str, str]:
    """Opus has only the standard surround layouts. Its mapping family 255 holds any channels, unlabelled."""
    is_standard = layout in (*_STANDARD_LAYOUTS.values(), "quad") and layout != "4.0"
    return {"mapping_family": "255"} if encoder == "libopus" and not is_standard else {}


def _positions(layout: av.AudioLayout) -> list[str]:
    names = [channel.name for channel in layout.channels]
    return names if "BL" in names else [_SURROUND_SYNONYMS.get(name, name) for name in names]


def _candidate_layouts(source: av.AudioLayout, is_lossless: bool) -> Iterator[str]:
    count = source.nb_channels
    standard = _STANDARD_LAYOUTS.get(count, source.name)
    # More players know a lossy codec's standard layouts than its way of describing others
    is_standard = not is_lossless and _positions(av.AudioLayout(standard)) == _positions(source)
    own = [source.name] if is_labelled(source) and not is_standard else []
    yield from dict.fromkeys([*own, standard, *_OTHER_LAYOUTS.get(count, ())])


def _round_trip(source: av.AudioLayout, encoder: str, layout: str, format_name: str) -> av.AudioLayout | None:
    """The layout that a decoder reports, provided that each channel's tone comes back in its place."""
    is_lfe = [channel.name.startswith("LFE") for channel in source.channels]
    hertz = np.where(is_lfe, _LFE_HZ, _FIRST_TONE_HZ + _TONE_STEP_HZ * np.arange(len(is_lfe)))
    phases = 2 * np.pi * np.arange(_TEST_SAMPLES)[:, None] * hertz / _TEST_RATE
    amplitude = 0.25
    tones = av.AudioFrame.from_ndarray((amplitude * np.sin(phases)).astype(np.float32).reshape(1, -1), "flt", layout)
    tones.sample_rate, tones.time_base, tones.pts = _TEST_RATE, Fraction(1, _TEST_RATE), 0
    try:
        with catch_unsupported():
            decoded = _encode_and_decode(tones, encoder, format_name)
            resampler = av.AudioResampler("flt")
            samples = [part.to_ndarray()[0] for frame in decoded for part in resampler.resample(frame)]
    except Unsupported:
        return None
    if not decoded or decoded[0].layout.nb_channels != len(hertz):
        return None
    channels = np.concatenate(samples).reshape(-1, len(hertz))[:_TEST_SAMPLES]
    gains = 2 * abs((channels * np.exp(1j * phases[: len(channels)])).mean(axis=0)) / amplitude
    return decoded[0].layout if (gains > _LEAST_TONE_GAIN).all() else None


def _encode_and_decode(frame: av.AudioFrame, encoder: str, format_name: str) -> list[av.AudioFrame]:
    file = io.BytesIO()
    format_name = "mov" if format_name == "mxf" else format_name  # MXF needs a picture, and its PCM is plain
    with av.open(file, "w", format_name) as output:
        options = encoder_options(encoder, frame.layout.name)
        stream = cast(av.AudioStream, output.add_stream(encoder, _TEST_RATE, options, layout=frame.layout.name))
        output.mux(stream.encode(frame) + stream.encode(None))
    file.seek(0)
    with av.open(file, "r") as written:
        return list(written.decode(audio=0)) if written.streams.audio else []
