import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from PIL import Image

import reelmend
from reelmend.damage import find_holes, paint
from reelmend.geometry import Box
from tests.support.jobs import (
    BOX,
    BOX_PIXELS,
    blotted,
    panning_pictures,
    read_folder,
    read_luma,
    write_folder,
    write_video,
)

CLEAN = np.zeros((64, 96), bool)
CLEAN[BOX_PIXELS] = CLEAN[4:12, 6:70] = True
WHITE = CLEAN * np.uint8(255)


def layer(colour, alpha):
    return Image.fromarray(np.dstack([np.broadcast_to(np.uint8(colour), (64, 96, 3)), alpha]))


def paletted():
    picture = Image.fromarray(np.uint8(~CLEAN), "P")
    picture.putpalette([255, 0, 0, 0, 0, 0])
    return picture


SAVED = {
    "1-bit.png": Image.fromarray(CLEAN),
    "1-bit.bmp": Image.fromarray(CLEAN),
    "0-and-1.png": Image.fromarray(np.uint8(CLEAN)),
    "labels.png": Image.fromarray(np.uint8(CLEAN * np.where(np.arange(64)[:, None] < 20, 1, 7))),
    "16-bit.png": Image.fromarray(CLEAN * np.uint16(65535)),
    "16-bit-0-and-1.tif": Image.fromarray(np.uint16(CLEAN)),
    "paletted.png": paletted(),
    "blue.png": Image.fromarray(WHITE[..., None] * np.uint8([0, 0, 1])),
    "soft.png": Image.fromarray(cv2.GaussianBlur(WHITE, (0, 0), 0.7)),
    "ringing.jpg": Image.fromarray(WHITE),
    "video-levels.png": Image.fromarray(np.uint8(16 + 219 * CLEAN)),
    "opaque.png": layer(WHITE[..., None], np.full_like(WHITE, 255)),
    "white-strokes.png": layer(255, WHITE),
    "black-strokes.png": layer(0, WHITE),
    "faint-strokes.png": layer([200, 0, 0], WHITE // 3),
    "scan-with-dark-defects.tif": layer(panning_pictures(1)[0][..., None], ~WHITE),
    "scan-with-bright-defects.tif": layer(panning_pictures(1)[0][..., None], WHITE),
}


@pytest.fixture
def masks_used(tmp_path):
    """The masks that a job on a clip of six frames applies."""

    def run(source=None, **options):
        source = source or write_video(tmp_path / "in.mkv", blotted(panning_pictures(6)))
        outputs = {"output": tmp_path / "out.mkv", "save_masks": tmp_path / "used"}
        run.report = reelmend.restore(source, lossless=True, temporal=False, **outputs, **options)
        return read_folder(tmp_path / "used") > 0

    return run


@pytest.mark.parametrize("name", SAVED)
def test_every_way_of_saving_means_the_same(name, masks_used, tmp_path):
    SAVED[name].save(tmp_path / name)
    assert np.array_equal(masks_used(mask=tmp_path / name)[0], CLEAN)


def test_a_lossy_limited_range_video_of_masks(masks_used, tmp_path):
    truth = np.stack([np.roll(CLEAN, 3 * number, axis=1) & (number != 2) for number in range(6)])
    video = write_video(tmp_path / "masks.mp4", np.uint8(16 + 219 * truth), "libx264", {"crf": "28"})
    assert np.array_equal(masks_used(mask=video), truth)


def test_scans_are_their_own_masks_and_a_clean_one_marks_nothing(masks_used, tmp_path):
    truth = np.stack([CLEAN & (number % 2 == 1) for number in range(6)])
    scans = [np.dstack([p, p, p, ~(mask * np.uint8(255))]) for p, mask in zip(panning_pictures(6), truth, strict=True)]
    folder = write_folder(tmp_path / "scans", scans)
    assert np.array_equal(masks_used(folder, mask=folder), truth)


def test_sources_are_united_at_their_own_times(masks_used, tmp_path):
    moving = np.stack([np.roll(CLEAN, number, axis=0) for number in range(6)])
    write_folder(tmp_path / "masks", moving * np.uint8(255), "m_{}.png")
    (tmp_path / "a.srt").write_text("1\n00:00:00,160 --> 00:00:00,200\nWords\n")
    region = {"box": "80,50,4,4", "times": tmp_path / "a.srt"}
    used = masks_used(mask=tmp_path / "masks" / "m_%d.png", box=["0,60,4,4@1-2", "90,0,6,2"], region=region)
    moving[1:3, 60:, :4] = moving[:, :2, 90:] = moving[4, 50:54, 80:84] = True
    assert np.array_equal(used, moving)


def test_growing_stops_at_what_is_protected(masks_used, tmp_path):
    protected = np.zeros_like(CLEAN)
    protected[:, :43] = True
    expected = np.zeros_like(CLEAN)
    expected[23:37, 44:57] = True  # column 43 shares its chroma with column 42
    assert np.array_equal(masks_used(box=BOX, grow=1, protect=protected)[0], expected)
    assert np.array_equal(read_luma(tmp_path / "out.mkv")[:, ~expected], read_luma(tmp_path / "in.mkv")[:, ~expected])


def test_masks_grow_by_default_on_lossy_sources(masks_used, tmp_path):
    source = write_video(tmp_path / "in.mp4", panning_pictures(2), "libx264")
    assert cv2.boundingRect(np.uint8(masks_used(source, box=BOX)[0])) == (38, 22, 20, 16)


def test_coordinates_are_those_of_the_turned_picture(masks_used, tmp_path):
    source = write_video(tmp_path / "in.mp4", blotted(panning_pictures(2)), "libx264", {"qp": "0"}, rotation=90)
    shown = np.rot90(read_luma(source)[0] == 255)
    assert np.array_equal(masks_used(source, box=cv2.boundingRect(np.uint8(shown)))[0], shown)
    assert read_luma(tmp_path / "out.mkv").max() < 255


def test_a_mask_of_most_of_the_frame_suggests_inverting_it(masks_used):
    masks_used(mask=~CLEAN)
    assert "--invert-mask" in masks_used.report.warnings[0]
    assert np.array_equal(masks_used(mask=~CLEAN, invert_mask=True, overwrite=True)[0], CLEAN)
    assert masks_used.report.warnings == []


@pytest.mark.parametrize(
    ("pictures", "message"),
    [([WHITE] * 5, "5 masks.*6 frames"), ([WHITE[:50]] * 6, "96x50.*96x64"), ([WHITE] * 5 + [WHITE[:50]], "96x50")],
)
def test_a_wrong_count_or_size_gives_both_numbers(masks_used, tmp_path, pictures, message):
    with pytest.raises(reelmend.InputError, match=message):
        masks_used(mask=write_folder(tmp_path / "masks", pictures))


@given(arrays(bool, st.tuples(st.integers(1, 40), st.integers(1, 40)), fill=st.just(False)))
def test_holes_add_up_to_their_mask(mask):
    holes = find_holes(mask)
    assert np.array_equal(paint(holes, Box(0, 0, *mask.shape)), mask)
    assert sum(hole.mask.sum() for hole in holes) == mask.sum()
