import json
from fractions import Fraction

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import reelmend
from reelmend.media.write.trim import later_timecode
from tests.pipeline.media.synthetic import SAMPLE_RATE, assert_same_planes, decode, listen, make_video, packets
from tests.support.jobs import BOX, blotted, names_in, panning_pictures, read_folder, run_part, write_folder

QUICK = {"box": BOX, "quality": "draft", "workers": 1}


def changed(source, output, first):
    pairs = zip(decode(source)[first:], decode(output), strict=False)
    return [first + n for n, (a, b) in enumerate(pairs) if not np.array_equal(a.planes[0], b.planes[0])]


def test_a_variable_rate_keeps_its_times_and_regions_count_from_the_start(tmp_path):
    stamps = [50, 51, 52, 60, 61, 63, 70, 71, 72, 90]
    source, output = make_video(tmp_path / "in.mkv", stamps=stamps), tmp_path / "out.mp4"
    report = reelmend.restore(source, output, **QUICK | {"box": f"{BOX}@0.5-6"}, range="0.4-0.88", lossless=True)
    assert [frame.time for frame in decode(output)] == pytest.approx([0, 0.04, 0.12, 0.4, 0.44])
    assert changed(source, output, 3) == sorted(entry["frame"] for entry in report.most_changed) == [5, 6]
    assert report.frames == 5


@pytest.mark.parametrize(
    ("name", "audio", "target", "slack"),
    [
        ("in.mp4", "aac", "out.mp4", 0),
        ("in.mov", "pcm_s24le", "out.mov", 0),
        ("in.mov", "pcm_s16le", "out.mp4", 0),
        ("in.mp4", "flac", "out.mkv", 0),
        ("in.mp4", "aac", "out.mkv", 1024),
        ("in.ts", "mp2", "out.ts", 1152),
    ],
)
def test_the_sound_is_cut_with_the_picture(tmp_path, name, audio, target, slack):
    source = make_video(tmp_path / name, audio=audio, stamps=range(100, 130) if name == "in.ts" else None)
    reelmend.restore(source, tmp_path / target, range="11-20", **QUICK)
    (whole, origin), (part, start) = listen(source), listen(tmp_path / target)
    late = round((start - decode(tmp_path / target)[0].time) * SAMPLE_RATE)
    assert 0 <= late <= slack
    assert len(part) == pytest.approx(0.4 * SAMPLE_RATE, abs=1024 if audio == "aac" else slack)
    at = round((decode(source)[11].time - origin) * SAMPLE_RATE) + late
    errors = {shift: abs(whole[at + shift :][4000:12000] - part[4000:12000]).mean() for shift in range(-48, 49)}
    assert abs(min(errors, key=errors.get)) <= (24 if slack else 0)  # Matroska rounds to a millisecond
    assert min(errors.values()) < 1e-3


@pytest.mark.parametrize("target", ["out.mkv", "out.mp4"])
def test_subtitles_chapters_and_timecode_move_with_the_excerpt(tmp_path, target):
    cues = [("00,000", "00,200", "over"), ("00,300", "00,500", "one"), ("00,700", "01,000", "two")]
    (tmp_path / "a.srt").write_text("".join(f"1\n00:00:{a} --> 00:00:{b}\n{text}\n\n" for a, b, text in cues))

    def prepare(container, _):
        container.metadata["timecode"] = "01:00:00:20"
        spans = {"over": (0, 400), "one": (400, 600), "two": (600, 1000), "yet to come": (1000, 1200)}
        container.set_chapters(
            [
                {"id": n + 1, "start": a, "end": b, "time_base": Fraction(1, 1000), "metadata": {"title": title}}
                for n, (title, (a, b)) in enumerate(spans.items())
            ]
        )
        stream = container.add_stream_from_template(subtitles.streams[0])
        lines = [packet for packet in subtitles.demux() if packet.size]
        for packet in lines:
            packet.stream = stream
        return lines

    with av.open(tmp_path / "a.srt") as subtitles:
        source = make_video(tmp_path / "in.mkv", prepare=prepare)
    reelmend.restore(source, tmp_path / target, range="10-19", **QUICK)
    with av.open(tmp_path / target) as written:
        chapters = [
            (c["metadata"]["title"], float(c["start"] * c["time_base"]), float(c["end"] * c["time_base"]))
            for c in written.chapters()
        ]
        tags = {key.lower(): text for key, text in (written.metadata | written.streams.video[0].metadata).items()}
        lines = [
            (bytes(p)[-3:], float(p.pts * p.time_base), float(p.duration * p.time_base))
            for p in written.demux(subtitles=0)
            if p.size > 2
        ]
    assert chapters == [("one", 0, 0.2), ("two", 0.2, 0.4)]
    assert lines == [(b"one", 0, 0.1), (b"two", 0.3, 0.1)]
    assert tags["timecode"] == "01:00:01:05"


def test_drop_frame_timecode_skips_two_labels_except_each_tenth_minute():
    rate = Fraction(30000, 1001)
    assert later_timecode("00:00:59;29", 1, rate) == "00:01:00;02"
    assert later_timecode("00:09:59;29", 1, rate) == "00:10:00;00"
    assert later_timecode("23:00:00;00", 107892, rate) == "00:00:00;00"


@given(st.sampled_from(":;"), st.sampled_from([30, 60]), st.integers(0, 10**6), st.integers(0, 10**6))
def test_timecode_steps_add_up(mark, rate, one, other):
    start, rate = f"00:00:00{mark}00", Fraction(1000 * rate, 1001)
    assert later_timecode(later_timecode(start, one, rate), other, rate) == later_timecode(start, one + other, rate)


def test_whole_undamaged_groups_are_still_copied(tmp_path):
    source = make_video(tmp_path / "in.mp4", count=40, options={"sc_threshold": "0"})
    report = reelmend.restore(source, tmp_path / "out.mp4", **QUICK | {"box": f"{BOX}@0-9"}, range="5-34")
    assert (report.frames, report.frames_copied, report.warnings) == (30, 16, [])
    for before, after in zip(decode(source)[16:32], decode(tmp_path / "out.mp4")[11:27], strict=True):
        assert_same_planes(after.planes, before.planes)
    assert len(packets(tmp_path / "out.mp4")) == 30


def test_frames_and_masks_keep_their_names_and_masks_can_be_passed_back(tmp_path):
    scans = write_folder(tmp_path / "scans", blotted(panning_pictures(8)), name="s1{:02d}.png")
    masks, report = tmp_path / "masks", tmp_path / "r.json"
    reelmend.restore(scans, tmp_path / "a", **QUICK | {"box": f"{BOX}@4-"}, range="3-5", save_masks=masks)
    assert names_in(tmp_path / "a") == names_in(masks) == ["s103.png", "s104.png", "s105.png"]
    reelmend.restore(scans, tmp_path / "b" / "%d.png", mask=masks, range="3-5", quality="draft", report=report)
    assert names_in(tmp_path / "b") == ["103.png", "104.png", "105.png"]
    assert json.loads(report.read_text())["frames_damaged"] == 2
    assert (read_folder(tmp_path / "b") != read_folder(scans)[3:6]).any(axis=(1, 2)).tolist() == [False, True, True]


def test_frames_of_a_video_are_numbered_as_in_the_video(tmp_path):
    source = make_video(tmp_path / "in.mp4", count=10)
    reelmend.restore(source, tmp_path / "frames", range="8-99", **QUICK)
    assert names_in(tmp_path / "frames") == ["000008.png", "000009.png"]
    with pytest.raises(reelmend.InputError, match="no frame begins within the range 10-"):
        reelmend.restore(source, tmp_path / "out.mp4", range="10-", **QUICK)


def test_a_stopped_excerpt_goes_on_but_lends_nothing_to_another(tmp_path):
    source, options = make_video(tmp_path / "in.mp4", count=12), QUICK | {"chunk_frames": 2}
    for span, reused in (("2-9", 4), ("4-9", 0)):
        run_part(source, tmp_path / f"{reused}.mp4", 5, range="2-9", **options)
        assert reelmend.restore(source, tmp_path / f"{reused}.mp4", range=span, **options).frames_reused == reused
