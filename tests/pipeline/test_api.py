from itertools import count, islice

import av
import numpy as np
import pytest

import reelmend
from tests.support.footage import FOOTAGE, needs_footage
from tests.support.jobs import BOX, BOX_PIXELS, blotted, panning_pictures, read_luma, write_video

TRUTH = panning_pictures(10)
MASK = blotted(TRUTH)[0] == 255


@pytest.mark.parametrize("channels", [(), (1,), (3,), (4,)])
@pytest.mark.parametrize(("dtype", "white"), [(np.uint8, 255), (np.uint16, 65535), (np.float32, 1), (np.float64, 1)])
def test_frames_keep_their_dtype_and_unmasked_pixels(dtype, white, channels):
    def converted(pictures):
        return (np.multiply.outer(pictures, np.ones(channels)) * (white / 255)).astype(dtype)

    frames = converted(blotted(TRUTH))
    restored = np.stack(list(reelmend.restore_frames(frames, MASK)))
    assert np.array_equal(frames, converted(blotted(TRUTH)))
    assert (restored.dtype, restored.shape) == (frames.dtype, frames.shape)
    assert np.array_equal(restored[:, ~MASK], frames[:, ~MASK])
    error = np.abs(restored.astype(float) - converted(TRUTH))[:, MASK] / white
    assert error.reshape(10, MASK.sum(), -1)[..., :3].mean() < 0.05
    if channels == (4,):
        assert np.array_equal(restored[..., 3], frames[..., 3])


def test_an_endless_stream_in_one_buffer_is_read_lazily():
    pictures, buffer, read = panning_pictures(200), np.empty_like(TRUTH[0]), count()

    def camera():
        for number in read:
            buffer[:] = pictures[number]
            yield buffer

    restored = np.stack(list(islice(reelmend.restore_frames(camera(), (MASK if n else None for n in count())), 3)))
    assert next(read) < 100
    assert np.array_equal(restored[0], pictures[0])
    assert np.array_equal(restored[:, ~MASK], pictures[:3, ~MASK])


@pytest.mark.parametrize(
    ("frames", "masks", "options", "message"),
    [
        (TRUTH, [MASK] * 9, {}, "9 masks"),
        (TRUTH, [MASK] * 11, {}, "11 masks and 10 frames"),
        (TRUTH, [MASK.T] * 10, {}, "64x96.*96x64"),
        (TRUTH, MASK.T, {}, "64x96.*96x64"),
        (TRUTH.astype(int), MASK, {}, "uint8, uint16 or float"),
        ([TRUTH[0], TRUTH[0, :9]], MASK, {}, "all alike"),
        (TRUTH, MASK, {"lossless": True}, "no option 'lossless'"),
        (TRUTH, MASK, {"plate": "clean.png@0"}, "no option 'plate'"),
        (TRUTH, MASK, {"deflicker": True}, "no option 'deflicker'. Call restore"),
    ],
)
def test_bad_frames(frames, masks, options, message):
    with pytest.raises(reelmend.InputError, match=message):
        list(reelmend.restore_frames(frames, masks, **options))


@pytest.mark.parametrize("temporal", [True, False])
def test_chunk_borders_do_not_show(tmp_path, temporal):
    truth = panning_pictures(100)
    source = write_video(tmp_path / "in.mkv", blotted(truth))
    reelmend.restore(source, tmp_path / "out.mkv", box=BOX, lossless=True, chunk_frames=10, temporal=temporal)
    error = (read_luma(tmp_path / "out.mkv").astype(float) - truth)[:, *BOX_PIXELS]
    flicker = np.abs(np.diff(error, axis=0)).mean(axis=(1, 2))
    borders = np.arange(99) % 10 == 9
    assert flicker[borders].max() <= flicker[~borders].max() + 0.1
    assert flicker[borders].mean() <= 1.15 * flicker[~borders].mean() + 0.1


def timeline(path):
    """When each frame is shown, and every audio packet."""
    with av.open(path) as container:
        times = sorted(float(p.pts * p.time_base) for p in container.demux(video=0) if p.size and not p.is_discard)
    with av.open(path) as container:
        audio = [bytes(packet) for stream in container.streams.audio for packet in container.demux(stream)]
    return times, audio


@needs_footage
@pytest.mark.parametrize("name", ["bikes.mp4", "friday.mp4"])
def test_real_video_keeps_its_frames_timestamps_and_audio(name, tmp_path):
    source = FOOTAGE / "clean" / name
    reelmend.restore(source, tmp_path / name, box=BOX, quality="draft", preset="ultrafast", chunk_frames=70)
    assert timeline(tmp_path / name) == timeline(source)


def test_the_public_names():
    assert reelmend.__all__ == ["InputError", "JobError", "Report", "restore", "restore_frames"]
