import json

import cv2
import numpy as np
import pytest

import reelmend
from reelmend.cli.main import run
from reelmend.correct import analysis
from reelmend.errors import InputError
from reelmend.execution.observer import Observer
from reelmend.execution.preview import prepare_restorer, preview_frames
from reelmend.media.probe import open_clip
from reelmend.settings.options import Options
from reelmend.storage import locate
from tests.support.filming import as_bytes
from tests.support.jobs import read_folder, read_luma, run_part, write_folder, write_video
from tests.support.prints import EVERYTHING, filmed, noise, pan, rms, shifts, unsteadiness, worn

COUNT = 24
SCAN = worn(COUNT)
JOB = {**EVERYTHING, "lossless": True}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return write_video(tmp_path_factory.mktemp("worn") / "in.mkv", SCAN)


@pytest.fixture(scope="module")
def whole(source):
    """The pixels and the report of the job in one chunk, with no mask."""
    report = reelmend.restore(source, source.with_name("whole.mkv"), workers=1, **JOB)
    return read_luma(report.output), report


def test_the_report_gives_flicker_and_weave_before_and_after(whole):
    pixels, report = whole
    flicker, weave, grain = (report.corrections[fault] for fault in ("flicker", "weave", "grain"))
    assert flicker["before"] == pytest.approx(unsteadiness(SCAN.mean(axis=(1, 2))), rel=0.3) and flicker["after"] < 0.7
    assert weave["before"] == pytest.approx(1.2, rel=0.4) and weave["after"] < 0.12
    assert grain["before"] == pytest.approx(3, rel=0.15)
    assert unsteadiness(shifts(filmed(pan(COUNT, (0.5, 0))), pixels)) < 0.1
    assert (report.frames_damaged, report.frames_copied, report.most_changed) == (0, 0, [])


def test_chunks_and_workers_change_no_pixel(source, whole, tmp_path, monkeypatch):
    monkeypatch.setattr(analysis, "_MIN_FRAMES_TO_SPLIT", 8)
    monkeypatch.setattr(analysis, "_PART_FRAMES", 6)
    reelmend.restore(source, tmp_path / "out.mkv", workers=2, chunk_frames=7, **JOB)
    assert np.array_equal(read_luma(tmp_path / "out.mkv"), whole[0])


def test_there_are_no_seams_after_detection_and_fill_either(tmp_path):
    masks = np.zeros_like(SCAN[:14])
    for number, mask in enumerate(masks):
        cv2.circle(mask, (8 + 8 * number, 30), 3, 255, -1)
    scans = write_folder(tmp_path / "scans", SCAN[:14] | masks)
    options = {"mask": write_folder(tmp_path / "masks", masks), "detect": "dust", **EVERYTHING}
    for length in 14, 5:
        assert reelmend.restore(scans, tmp_path / str(length), chunk_frames=length, **options).frames_damaged == 14
    assert np.array_equal(read_folder(tmp_path / "14"), read_folder(tmp_path / "5"))


def test_a_stopped_job_goes_on_unless_its_corrections_differ(source, whole, tmp_path):
    run_part(source, tmp_path / "out.mkv", 13, chunk_frames=12, **JOB)
    report = reelmend.restore(source, tmp_path / "out.mkv", chunk_frames=12, **JOB)
    assert report.frames_reused == 12 and np.array_equal(read_luma(report.output), whole[0])
    run_part(source, tmp_path / "other.mkv", 13, chunk_frames=12, deflicker=True)
    assert reelmend.restore(source, tmp_path / "other.mkv", chunk_frames=12, degrain=True).frames_reused == 0


def test_a_preview_and_an_excerpt_show_the_pixels_of_the_whole_job(tmp_path):
    scans = write_folder(tmp_path / "scans", worn(90, step=(0.2, 0))[:, :48, :64])  # longer than either studies
    options = {"deflicker": True, "stabilize": True}
    expected = read_folder(locate(reelmend.restore(scans, tmp_path / "all", **options).output))
    restorer = prepare_restorer(open_clip(locate(str(scans))), Options(**options), Observer(), near=85)
    (frame,) = preview_frames(restorer, range(85, 86))
    assert restorer.corrector.first > 0 and np.array_equal(frame.repair.applied().planes[0], expected[85])
    report = reelmend.restore(scans, tmp_path / "part", range="10-16", **options)
    assert np.array_equal(read_folder(tmp_path / "part"), expected[10:17])
    assert set(report.corrections) == {"flicker", "weave"}


def test_a_job_file_does_the_same_and_the_summary_says_what_was_cured(source, whole, tmp_path, capsys):
    keys = "".join(f"{name} = true\n" for name in JOB)
    (tmp_path / "job.toml").write_text(f'input = {json.dumps(str(source))}\noutput = "out.mkv"\n{keys}')
    assert run(["run", str(tmp_path / "job.toml")]) == 0
    assert np.array_equal(read_luma(tmp_path / "out.mkv"), whole[0])
    assert "weave {before:.2f} to {after:.2f} pixels".format(**whole[1].corrections["weave"]) in capsys.readouterr().err


def test_masks_keep_the_coordinates_of_the_source(tmp_path):
    shaken = as_bytes(filmed(noise(2, 10, 2)))
    shaken[:, 40:48, 60:68] = 255  # dirt in the gate, which does not weave
    scans, masks = write_folder(tmp_path / "scans", shaken), tmp_path / "masks"
    reelmend.restore(scans, tmp_path / "out", box="60,40,8,8", stabilize=True, save_masks=masks)
    result = read_folder(tmp_path / "out")
    assert result.max() < 215 and unsteadiness(result) < 0.25 * unsteadiness(shaken)
    assert np.array_equal(read_folder(masks) > 0, shaken == 255)


def test_what_is_protected_stays_bit_for_bit(source, whole, tmp_path):
    kept = np.zeros(SCAN.shape[1:], bool)
    kept[20:41, 31:60] = True
    result = read_luma(reelmend.restore(source, tmp_path / "out.mkv", protect=kept, **JOB).output)
    assert np.array_equal(result, np.where(kept, SCAN, whole[0]))


def test_an_anchor_is_given_as_a_player_shows_it_and_its_loss_is_told(tmp_path):
    pictures = as_bytes(filmed(noise(1.5, 10, 2)))
    pictures[:, :, 64:] = 90
    pictures[6, :, :64] = cv2.flip(pictures[6, :, :64], 0)
    turned = write_video(tmp_path / "in.mp4", pictures, "libx264", {"qp": "0"}, rotation=180)
    report = reelmend.restore(turned, tmp_path / "out.mp4", anchor="78,20,36,50", lossless=True)
    assert rms(shifts([pictures[0]] * 6, read_luma(report.output)[:6], np.s_[26:76, 14:50])) < 0.1
    assert ["not found in 1 of 10 frames, the first of them frame 6" in text for text in report.warnings] == [True]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"anchor": "4,4,3,30"}, "too small"),
        ({"anchor": "500,4,30,30"}, "anchor"),
        ({"degrain_strength": 0}, "degrain"),
    ],
)
def test_bad_settings_are_refused(source, tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        reelmend.restore(source, tmp_path / "out.mkv", **options)
    assert not list(tmp_path.iterdir())
