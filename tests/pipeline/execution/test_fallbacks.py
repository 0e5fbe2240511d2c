"""Whole jobs on awkward files: nothing outside the masks changes, and a failed check starts the job again."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import reelmend
from reelmend.media.probe import open_clip
from reelmend.media.properties import BOTTOM_FIRST, TOP_FIRST, field_order_of
from tests.pipeline.media import stateful_streams, synthetic
from tests.support.jobs import names_in, run_part

BOX, CLEAR_ROWS = "8,4,12,8", np.s_[32:]
QUICK = {"workers": 1, "temporal": False, "solver": "harmonic"}


def restore(source, target, span="", **options):
    return reelmend.restore(source, target, box=BOX + span, **QUICK | options)


def errors(source, target):
    """Each frame's mean difference in luma, well away from the box, in 8-bit codes."""
    scale = 255 / open_clip(source).layout.peak
    pairs = zip(synthetic.decode(source), synthetic.decode(target), strict=True)
    return np.array([scale * abs(a.planes[0].astype(int) - b.planes[0])[CLEAR_ROWS].mean() for a, b in pairs])


def test_mjpeg_without_huffman_tables_is_still_copied(tmp_path):
    source = stateful_streams.mjpeg_without_huffman_tables(tmp_path)
    report = restore(source, tmp_path / "out.avi", "@10-14")
    found = errors(source, tmp_path / "out.avi")
    assert (report.frames_copied, report.warnings) == (25, [])
    assert found.max() < 2
    assert not found[15:].any()


@pytest.mark.parametrize(
    "make",
    [
        stateful_streams.mjpeg_with_two_fields,
        stateful_streams.mjpeg_with_tables_sent_once,
        lambda folder: stateful_streams.mjpeg_without_huffman_tables(folder, start=1),
    ],
    ids=["two fields", "tables sent once", "tables left out later"],
)
@pytest.mark.parametrize("span", ["@5-7", "@12-14"], ids=["long run after", "short run after"])
def test_a_splice_that_decodes_wrongly_is_not_published(make, span, tmp_path):
    source, target = make(tmp_path), tmp_path / "out" / "out.avi"
    target.parent.mkdir()
    report = restore(source, target, span, save_masks=target.parent / "masks")
    assert errors(source, target).max() < 2
    assert report.frames_copied == 0
    assert sum("encoded again, not copied, because" in warning for warning in report.warnings) == 1
    assert names_in(target.parent) == ["masks", "out.avi"]


def test_one_bad_join_is_found_among_many_good_ones(tmp_path):
    source = stateful_streams.mjpeg_without_huffman_tables(tmp_path, start=27)
    boxes = [f"{BOX}@{number}-{number}" for number in range(0, 30, 2)]
    report = reelmend.restore(source, tmp_path / "out.avi", box=boxes, **QUICK)
    assert "frame 27 decoded differently" in report.warnings[0]
    assert errors(source, tmp_path / "out.avi").max() < 2


def test_copies_in_segments_that_do_not_list_them_are_checked(tmp_path, monkeypatch):
    dumps = json.dumps
    source = stateful_streams.mjpeg_without_huffman_tables(tmp_path, start=1)
    monkeypatch.setattr("reelmend.media.encode.segment.json.dumps", lambda v, **k: dumps(unlisted(v), **k))
    report = restore(source, tmp_path / "out.avi", "@0-28")  # so short a run is copied by the chunk
    assert "frame 29 decoded differently" in report.warnings[0]


def unlisted(record):
    return {key: value for key, value in record.items() if key != "copied"} if "packets" in record else record


def test_a_second_sample_description_is_not_spliced(tmp_path):
    source = stateful_streams.two_sample_descriptions(tmp_path)
    assert "more than one sample description" in restore(source, tmp_path / "out.mp4", "@0-5").warnings[0]
    assert errors(source, tmp_path / "out.mp4").max() < 2


def test_lost_state_deep_in_a_copied_run_is_found_without_a_rule_for_it(tmp_path, monkeypatch):
    monkeypatch.setattr("reelmend.media.write.splice._check_one_sample_description", lambda _: None)
    source = stateful_streams.two_sample_descriptions(tmp_path)
    assert "after splicing" in restore(source, tmp_path / "out.mp4", "@0-5").warnings[0]
    assert errors(source, tmp_path / "out.mp4").max() < 2


@pytest.mark.parametrize("warm_start", [True, False])
def test_chunks_that_disagree_are_decoded_from_the_start(warm_start, tmp_path):
    source = stateful_streams.mjpeg_with_tables_sent_once(tmp_path, (3, 9))
    report = restore(source, tmp_path / "out.mkv", lossless=True, chunk_frames=7, warm_start=warm_start)
    assert "decodes differently after a seek" in report.warnings[0]
    assert not errors(source, tmp_path / "out.mkv").any()


def test_a_job_that_has_fallen_back_goes_on_in_the_same_way(tmp_path):
    source = stateful_streams.mjpeg_with_tables_sent_once(tmp_path, (3, 9))
    options = QUICK | {"box": BOX, "lossless": True, "chunk_frames": 8}
    run_part(source, tmp_path / "out.mkv", 32 + 18, **options)
    report = reelmend.restore(source, tmp_path / "out.mkv", **options)
    assert report.frames_reused == 16
    assert "decodes differently after a seek" in report.warnings[0]
    assert not errors(source, tmp_path / "out.mkv").any()


@pytest.mark.parametrize(("name", "codec"), [("out.mkv", None), ("out.ts", "mpeg2"), ("out.mp4", "h264")])
@pytest.mark.parametrize("tail", ["prog", "bff"], ids=["found by a chunk", "found by the probe"])
def test_interlaced_frames_among_progressive_ones_keep_their_field_order(tail, name, codec, tmp_path):
    orders = ["prog"] * 8 + ["tff"] * 8 + ["bff"] * 8 + [tail] * 8
    source = stateful_streams.with_fields(tmp_path / "in.mkv", orders)
    report = restore(source, tmp_path / name, chunk_frames=12, codec=codec)
    assert sum("partly interlaced" in warning for warning in report.warnings) == 1
    found = [field_order_of(frame.picture) for frame in synthetic.decode(tmp_path / name)]
    assert found[8:24] == [TOP_FIRST[0]] * 8 + [BOTTOM_FIRST[0]] * 8
    assert errors(source, tmp_path / name).max() < 3


CODECS = {
    "libx264": ("yuv420p", ".mp4 .mov .mkv .ts .avi"),
    "libx265": ("yuv420p", ".mp4 .mkv .ts"),
    "mpeg2video": ("yuv420p", ".mkv .ts .mpg"),
    "mpeg4": ("yuv420p", ".mp4 .mkv .avi"),
    "libvpx-vp9": ("yuv420p", ".mkv .webm"),
    "ffv1": ("yuv420p", ".mkv .avi"),
    "mjpeg": ("yuvj422p", ".avi .mov .mkv"),
    "prores": ("yuv422p10le", ".mov .mkv"),
}


@st.composite
def jobs(draw):
    codec = draw(st.sampled_from(["libx264", "libx264", *CODECS]))
    first = draw(st.integers(0, 27))
    options = {"g": str(draw(st.integers(1, 14)))}
    if codec in ("libx264", "mpeg2video", "mpeg4"):
        options["bf"] = str(draw(st.integers(0, 3)))
    if codec == "libx264":
        options["x264-params"] = f"open-gop={draw(st.integers(0, 1))}:repeat-headers={draw(st.integers(0, 1))}"
    if codec == "libvpx-vp9":
        options["cpu-used"] = "8"
    suffix = draw(st.sampled_from(CODECS[codec][1].split()))
    return codec, suffix, options, draw(st.integers(2, 28)), range(first, draw(st.integers(first, 27)) + 1)


@settings(max_examples=40)
@given(jobs())
def test_no_frame_differs_outside_the_masks(tmp_path_factory, job):
    codec, suffix, options, chunk_frames, damaged = job
    if codec == "libx264" and suffix in (".ts", ".avi"):  # which have no header for the parameter sets
        options["x264-params"] += ":repeat-headers=1"
    folder, span = tmp_path_factory.mktemp("job"), f"@{damaged[0]}-{damaged[-1]}"
    source = synthetic.make_video(folder / f"in{suffix}", codec, 28, pixels=CODECS[codec][0], options=options)

    exact = restore(source, folder / "exact.mkv", span, chunk_frames=chunk_frames, lossless=True)
    for number, (old, new) in enumerate(zip(synthetic.decode(source), synthetic.decode(exact.output), strict=True)):
        for before, after in zip(old.planes, new.planes, strict=True):
            rows = np.s_[len(before) // 4 :] if number in damaged else np.s_[:]
            np.testing.assert_array_equal(after[rows], before[rows])

    usual = restore(source, folder / f"out{suffix}", span, chunk_frames=chunk_frames)
    found = errors(source, usual.output)
    assert found.max() < 3
    assert np.count_nonzero(found == 0) >= usual.frames_copied
    assert not any("decode" in warning for warning in exact.warnings + usual.warnings)  # no check fails needlessly
