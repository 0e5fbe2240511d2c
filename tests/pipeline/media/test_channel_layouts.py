"""Converted audio keeps every channel, and its speaker positions or a warning."""

from fractions import Fraction

import av
import numpy as np
import pytest

from reelmend.errors import InputError
from tests.pipeline.media import synthetic

SAMPLES = 15360


def hertz(layout):
    return [50 if c.name == "LFE" else 700 + 250 * at for at, c in enumerate(av.AudioLayout(layout).channels)]


def with_tones(path, layout, codec="pcm_s16le"):
    def add(container, _):
        stream = container.add_stream(codec, synthetic.SAMPLE_RATE, layout=layout)
        waves = 6000 * np.sin(2 * np.pi * np.arange(SAMPLES)[:, None] * hertz(layout) / synthetic.SAMPLE_RATE)
        frame = av.AudioFrame.from_ndarray(waves.astype(np.int16).reshape(1, -1), "s16", layout)
        frame.sample_rate, frame.time_base, frame.pts = synthetic.SAMPLE_RATE, Fraction(1, synthetic.SAMPLE_RATE), 0
        return stream.encode(frame) + stream.encode()

    return synthetic.make_video(path, count=8, size=(32, 32), prepare=add)


def channels(path):
    """The names, and the samples as (channel, time)."""
    with av.open(path) as container:
        frames, resampler = list(container.decode(audio=0)), av.AudioResampler("flt")
        samples = np.concatenate([part.to_ndarray()[0] for frame in frames for part in resampler.resample(frame)])
        names = [channel.name for channel in frames[0].layout.channels]
    return names, samples.reshape(-1, len(names)).T


def loudest_hertz(samples):
    return abs(np.fft.rfft(samples, synthetic.SAMPLE_RATE)).argmax(axis=-1)


@pytest.mark.parametrize(
    ("source", "layout", "keeps_positions"),
    [
        ("in.mov", "2.1", False),
        ("in.mov", "quad", True),
        ("in.mov", "6.0", False),
        ("in.mov", "5.1", True),
        ("in.mov", "FL+FC+FR+BL+BR+LFE", True),
        ("in.mov", "7.1", True),
        ("in.mkv", "3 channels", None),
        ("in.mkv", "8 channels", None),
        ("in.mov", "7.1.4", True),
    ],
)
def test_lossless_conversion_keeps_every_sample(source, layout, keeps_positions, tmp_path):
    source = with_tones(tmp_path / source, layout)
    result = synthetic.rewrite(source, tmp_path / "out.mp4")
    (names, before), (new_names, after) = channels(source), channels(result.path)
    if keeps_positions:
        if "SL" not in names or "BL" not in names:  # one surround pair goes by either name
            names, new_names = ([name.replace("S", "B") for name in found] for found in (names, new_names))
        after = after[[new_names.index(name) for name in names]]
    np.testing.assert_array_equal(after[:, :SAMPLES], before)
    assert ("no longer labelled" in result.warnings) == (keeps_positions is False)


@pytest.mark.parametrize("name", ["out.ts", "out.webm"])
@pytest.mark.parametrize("layout", ["2.1", "quad", "4.0", "6.0", "5.1", "3 channels", "6 channels", "8 channels"])
def test_lossy_conversion_keeps_every_channel(layout, name, tmp_path):
    source = with_tones(tmp_path / ("in.mkv" if "channels" in layout else "in.mov"), layout)
    _, after = channels(synthetic.rewrite(source, tmp_path / name).path)
    np.testing.assert_allclose(loudest_hertz(after), hertz(layout), atol=3)
    assert after.std(axis=1).min() > 0.1


def test_channels_that_cannot_be_kept_are_refused(tmp_path):
    with pytest.raises(InputError, match="cannot hold all 8 audio channels of stream 1"):
        synthetic.rewrite(with_tones(tmp_path / "in.mov", "7.1"), tmp_path / "out.vob")


def test_six_unlabelled_channels_are_taken_for_surround_only_as_a_last_resort(tmp_path):
    result = synthetic.rewrite(with_tones(tmp_path / "in.mkv", "6 channels"), tmp_path / "out.vob")
    assert "taken for 5.1" in result.warnings
    assert len(channels(result.path)[0]) == 6
