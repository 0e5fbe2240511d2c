"""A frame has the same pixels wherever decoding began."""

from functools import partial

import pytest

from reelmend.media.bitstream import hevc
from reelmend.media.probe import open_clip
from tests.pipeline.media import stateful_streams, synthetic

MAKERS = {
    "old x264": stateful_streams.signed_by_an_old_x264,
    "sample descriptions": stateful_streams.two_sample_descriptions,
    "JPEG tables": stateful_streams.mjpeg_with_tables_sent_once,
} | {
    f"{codec} sets in {suffix}": partial(stateful_streams.parameter_sets_sent_once, codec=codec, suffix=suffix)
    for codec in ("libx264", "libx265")
    for suffix in (".mkv", "raw")
}


@pytest.mark.parametrize("kind", MAKERS)
def test_a_seek_restores_the_decoders_state(kind, tmp_path):
    source = MAKERS[kind](tmp_path)
    clip, truth = open_clip(source), synthetic.decode(source)
    assert len(clip.key_frames) > 3
    for numbers in ([number] for number in range(1, len(truth), 4)):
        synthetic.assert_same_planes(next(clip.read(numbers)).planes, truth[numbers[0]].planes)
    for frame in clip.read(range(1, len(truth), 13)):
        synthetic.assert_same_planes(frame.planes, truth[frame.number].planes)


def test_hevc_parameter_sets_are_told_apart_behind_sub_layers(tmp_path):
    options = {"x265-params": "log-level=none:pools=none:temporal-layers=2"}
    _, units = hevc.parse_extradata(
        open_clip(synthetic.make_video(tmp_path / "in.mp4", "libx265", 8, options=options)).extradata
    )
    assert units[1][2] >> 1 & 7  # sps_max_sub_layers_minus1
    assert list(filter(None, map(hevc.state_key, units))) == [(hevc.VPS, 0), (hevc.SPS, 0), (hevc.PPS, 0)]
