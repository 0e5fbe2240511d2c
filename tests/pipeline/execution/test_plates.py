"""Clean plates, through whole jobs."""

import logging

import cv2
import numpy as np
import pytest

import reelmend
from reelmend.errors import InputError
from reelmend.execution.observer import Observer
from reelmend.execution.preview import prepare_restorer
from reelmend.execution.stopwatch import Stopwatch
from reelmend.fill.stream import Tally
from reelmend.media.frame import Layout
from reelmend.settings.options import Options
from reelmend.settings.region import Region
from reelmend.settings.times import Span
from tests.support.clips import MemoryClip
from tests.support.jobs import read_folder, read_luma, write_folder, write_video
from tests.support.scenes import SHAPE, boxes, error, frames_of, pan

BOX, ROWS, COLUMNS = "48,36,32,24", (36, 60), (48, 80)


def shot(count, step=(0, 0), seed=0):
    return np.rint(pan(count, step, seed)).astype(np.uint8)


def restored(folder, truth, when=slice(None), **options):
    """The result, and the masks, for a white box that is up in the frames `when`."""
    masks = boxes(len(truth), ROWS, COLUMNS, when)
    source, target = write_video(folder / "in.mkv", np.where(masks, np.uint8(235), truth)), folder / "out.mkv"
    first, last = np.flatnonzero(masks.any(axis=(1, 2)))[[0, -1]]
    options = {"box": f"{BOX}@{first}-{last}", "workers": 1, **options}
    reelmend.restore(source, target, lossless=True, overwrite=True, **options)
    return read_luma(target).astype(np.float32), masks


def as_shown(luma):
    """Limited-range luma as a player shows it."""
    return np.rint((luma - 16.0) * 255 / 219).clip(0, 255).astype(np.uint8)


def test_ground_that_shows_only_far_away_is_used_and_relit(tmp_path):
    truth = (shot(60) * 0.7 + np.linspace(10, 50, 60)[:, None, None]).astype(np.uint8)
    result, masks = restored(tmp_path, truth, slice(4, None), chunk_frames=20)
    assert error(result[-10:], truth[-10:], masks[-10:]) < 1.5


def test_a_creeping_camera_reveals_the_ground_and_workers_change_no_pixel(tmp_path):
    truth = shot(72, step=(0.5, 0.1))
    result, masks = restored(tmp_path, truth, chunk_frames=24)
    assert error(result, truth, masks) < 2.5
    np.testing.assert_array_equal(restored(tmp_path, truth, chunk_frames=24, workers=3)[0], result)


@pytest.mark.parametrize("height", [SHAPE[0], SHAPE[0] - 2])  # the second has an odd number of chroma rows
def test_each_field_of_interlaced_frames_gets_plates_of_its_own(height):
    truth, masks = shot(30)[:, :height], boxes(30, (37, 60), COLUMNS, slice(2, None))[:, :height]
    truth[:, 1::2] = shot(30, seed=1)[:, 1:height:2]
    layout = Layout(SHAPE[1], height, "yuv", chroma_shift=(1, 1), interlaced=True)
    clip = MemoryClip(frames_of(np.where(masks, 235, truth), layout))
    region = Region(mask=masks[-1], during=(Span.parse("2-29"),))
    restorer = prepare_restorer(clip, Options(region=(region,), workers=1), Observer())
    [(repair, _)] = restorer.restore(range(29, 30), Stopwatch(), Tally())
    assert error(repair.applied().planes[0] / 1, truth[29], masks[29]) < 1


def test_no_plate_crosses_a_cut(tmp_path):
    earlier, later = shot(20), shot(24, seed=1)
    earlier[:, slice(*ROWS), slice(*COLUMNS)] = 16
    result, masks = restored(tmp_path, np.concatenate([earlier, later]), slice(20, None))
    assert result[masks].min() > 40


def test_unseen_ground_gets_texture_that_holds_still_across_chunks(tmp_path):
    truth = shot(36)
    ours, true = (each[:, 42:54, 54:74] for each in (restored(tmp_path, truth, chunk_frames=12)[0], truth / 1))
    assert np.abs(np.diff(ours)).mean() > 0.6 * np.abs(np.diff(true)).mean()
    assert np.abs(np.diff(ours, axis=0)).mean() < 0.1


@pytest.mark.parametrize("in_region", [False, True])
def test_a_painted_plate_is_carried_along_the_shot(tmp_path, in_region):
    truth = shot(24, step=(0.05, 0.1))
    cv2.imwrite(str(tmp_path / "clean@1.png"), as_shown(truth[5]))
    plate = f"{tmp_path / 'clean@1.png'}@5"
    options = {"box": (), "region": [{"box": BOX, "plate": plate}]} if in_region else {"plate": plate}
    result, masks = restored(tmp_path, truth, **options)
    assert error(result, truth, masks) < 1.5


def test_a_painted_plate_serves_colour_frames_in_draft_quality(tmp_path):
    truth = np.stack([shot(4, seed=seed) for seed in range(3)], axis=-1)
    masks = boxes(4, ROWS, COLUMNS)
    source = write_folder(tmp_path / "in", np.where(masks[..., None], np.uint8(255), truth))
    cv2.imwrite(str(tmp_path / "clean.png"), truth[0])
    reelmend.restore(source, f"{tmp_path}/out/", box=BOX, plate=f"{tmp_path}/clean.png@0", quality="draft", workers=1)
    assert error(read_folder(tmp_path / "out") / 1, truth, masks) < 1


def test_a_plate_that_was_not_painted_over_is_reported_and_left_out(tmp_path, caplog):
    truth = shot(6)
    cv2.imwrite(str(tmp_path / "same.png"), as_shown(np.where(boxes(1, ROWS, COLUMNS)[0], 235, truth[0])))
    with caplog.at_level(logging.WARNING, "reelmend"):
        result, masks = restored(tmp_path, truth, plate=f"{tmp_path}/same.png@0")
    assert "same.png is not used" in caplog.text
    assert result[masks].mean() < 180


@pytest.mark.parametrize(
    ("plates", "options", "message"),
    [
        (["small.png@0"], {}, "small.png: the plate is 10x10"),
        (["missing.png@0"], {}, "missing.png"),
        (["clean.png"], {}, "TIME"),
        (["clean.png@99"], {}, "99"),
        (["in.mkv@0"], {}, "Give one image"),
        (["clean.png@0", "other.png@0"], {}, "same frame"),
        (["clean.png@0"], {"temporal": False}, "--no-temporal"),
    ],
)
def test_a_bad_plate_is_refused(tmp_path, plates, options, message):
    for name, shape in {"small": (10, 10), "clean": SHAPE, "other": SHAPE}.items():
        cv2.imwrite(str(tmp_path / f"{name}.png"), np.zeros(shape, np.uint8))
    with pytest.raises(InputError, match=message):
        restored(tmp_path, shot(3), plate=[f"{tmp_path}/{plate}" for plate in plates], **options)
    assert not (tmp_path / "out.mkv").exists()


def test_invention_keeps_the_picture_and_a_letterbox_bar_apart(tmp_path):
    truth = shot(20)
    truth[:, :12] = truth[:, -12:] = 16
    masks = boxes(20, (66, 92), COLUMNS)
    source = write_video(tmp_path / "in.mkv", np.where(masks, np.uint8(235), truth))
    reelmend.restore(source, tmp_path / "out.mkv", box="48,66,32,26", lossless=True, workers=1)
    result = read_luma(tmp_path / "out.mkv")[:, :, slice(*COLUMNS)]
    assert result[:, -12:].max() == 16
    assert result[:, -16:-12].mean() > 0.8 * truth[:, -16:-12].mean()


@pytest.mark.parametrize(("name", "kind", "peak"), [("png", np.uint16, 65535), ("tif", np.float32, 1)])
def test_plates_keep_the_depth_of_the_frames(tmp_path, name, kind, peak):
    truth, masks = (np.repeat(pan(1), 36, axis=0) * (peak / 255)).astype(kind), boxes(36, ROWS, COLUMNS, slice(2, None))
    source = write_folder(tmp_path / "in", np.where(masks, kind(peak), truth), "{:04d}." + name)
    reelmend.restore(source, f"{tmp_path}/out/", box=f"{BOX}@2-35", workers=1)
    assert error(read_folder(tmp_path / "out") / peak, truth / peak, masks) < 0.1 / 255
