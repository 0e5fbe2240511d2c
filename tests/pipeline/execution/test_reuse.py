"""A run after an edit takes over kept chunks, and gives the pixels of a full run."""

from unittest.mock import patch

import numpy as np
import pytest

import reelmend
from reelmend.masks.overlays import lasting
from tests.support.jobs import BOX, blotted, names_in, panning_pictures, read_luma, receipts, write_video

DAB = {"action": "paint", "points": "70,50", "radius": 3, "during": "11-11"}
JOB = {"box": BOX, "quality": "draft", "chunk_frames": 6, "workers": 1, "overwrite": True}  # it reads 2 frames each way


@pytest.fixture
def source(tmp_path):
    pictures = blotted(panning_pictures(30).clip(60, 160))
    pictures[15, 10:14, 20:24] = 235
    return write_video(tmp_path / "in.mkv", pictures)


def reused_after(source, before, after):
    """How many frames the second run takes over. Its pixels must be a full run's, and not the first run's."""
    kept, fresh = source.with_name("kept.mkv"), source.with_name("fresh.mkv")
    reelmend.restore(source, kept, keep_work=True, **JOB | before)
    first = read_luma(kept)
    report = reelmend.restore(source, kept, keep_work=True, **JOB | before | after)
    reelmend.restore(source, fresh, **JOB | before | after)
    assert np.array_equal(read_luma(kept), read_luma(fresh))
    assert not np.array_equal(read_luma(kept), first)
    return report.frames_reused


@pytest.mark.parametrize(
    ("before", "after", "reused"),
    [
        ({}, {"review": [DAB]}, 18),
        ({"review": [DAB]}, {"review": [DAB, DAB | {"during": "27-27"}]}, 24),
        ({}, {"review": [DAB | {"action": "protect", "points": "44,30", "during": "0-1"}]}, 24),
        ({}, {"box": [BOX, "4,4,9,9@26-29"]}, 24),
        ({"detect": "dust"}, {"review": [{"action": "reject", "kind": "dust", "box": "18,8,8,8@15-15"}]}, 12),
        ({}, {"grow": 3}, 0),
        ({}, {"solver": "harmonic"}, 0),
        ({"codec": "h264"}, {"review": [DAB]}, 18),
        ({"codec": "h264"}, {"crf": 30}, 0),
    ],
)
def test_only_the_chunks_that_an_edit_reaches_are_run_again(source, before, after, reused):
    assert reused_after(source, before, after) == reused


def test_nothing_is_taken_over_for_another_input_or_from_a_damaged_chunk(source):
    output = source.with_name("out.mkv")
    reelmend.restore(source, output, keep_work=True, **JOB)
    next(source.parent.glob("*-work/*/chunks/0000024*/picture/packets.bin")).write_bytes(b"torn")
    assert reelmend.restore(source, output, keep_work=True, review=[DAB], **JOB).frames_reused == 12
    write_video(source, blotted(panning_pictures(30, seed=1)))
    assert reelmend.restore(source, output, keep_work=True, **JOB).frames_reused == 0


def test_one_run_is_kept_at_a_time_and_a_plain_run_uses_it_up(source):
    output = source.with_name("out.mkv")
    for review in ([], [DAB]):
        reelmend.restore(source, output, keep_work=True, review=review, **JOB)
    assert len(receipts(source.parent)) == 5
    with pytest.raises(reelmend.InputError, match="already exists"):
        reelmend.restore(source, output, review=[DAB], **JOB | {"overwrite": False})
    assert reelmend.restore(source, output, **JOB).frames_reused == 18
    assert names_in(source.parent) == ["in.mkv", "out.mkv"]


def test_the_search_for_overlays_is_not_repeated_after_an_edit(source):
    options = JOB | {"detect": "text", "keep_work": True}
    with patch.object(lasting, "upright_picture", side_effect=lasting.upright_picture) as read:
        reelmend.restore(source, source.with_name("out.mkv"), **options)
        first = read.call_count
        reelmend.restore(source, source.with_name("out.mkv"), review=[DAB], **options)
    assert read.call_count == first > 0
