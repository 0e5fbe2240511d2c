import av
import numpy as np
import pytest

from reelmend.errors import InputError
from reelmend.execution.colorizing import colorize
from reelmend.execution.observer import Observer
from reelmend.media.display import to_rgb8
from reelmend.media.images.png8 import write_png
from reelmend.media.probe import open_clip
from reelmend.settings.options import Options
from tests.pipeline.media import synthetic


@pytest.mark.parametrize(("size", "colorspace"), [((1280, 32), 2), ((64, 32), 9), ((64, 32), 1), ((32, 720), 6)])
def test_colorize_uses_the_matrix_that_the_output_is_shown_by(size, colorspace, tmp_path):
    paint = np.full((*size[::-1], 3), (200, 70, 40), np.uint8)
    red, blue = {9: (0.2627, 0.0593), 6: (0.299, 0.114)}.get(colorspace, (0.2126, 0.0722))
    planes = np.full((size[1] * 3 // 2, size[0]), 128, np.uint8)
    planes[: size[1]] = round(16 + 219 / 255 * (paint[0, 0] @ (red, 1 - red - blue, blue)))
    grey = av.VideoFrame.from_ndarray(planes, "yuv420p")
    source = synthetic.make_video(
        tmp_path / "in.mkv", "ffv1", 1, size=size, draw=lambda *_: grey, context={"colorspace": colorspace}
    )
    write_png(tmp_path / "hints.png", paint)
    colorize(str(source), str(tmp_path / "hints.png"), str(tmp_path / "out.mkv"), Options(), Observer())
    clip = open_clip(tmp_path / "out.mkv")
    np.testing.assert_allclose(to_rgb8(clip, next(clip.read([0]))), paint, atol=2)


def test_two_hints_for_one_frame_are_refused(tmp_path):
    source = synthetic.make_video(tmp_path / "in.mkv", "ffv1", 3, size=(64, 32))
    (tmp_path / "hints").mkdir()
    for name in ("sky-1.png", "coat-1.png"):
        write_png(tmp_path / "hints" / name, np.full((32, 64, 3), (200, 70, 40), np.uint8))
    with pytest.raises(InputError, match=r"coat-1\.png and sky-1\.png are hints for the same frame, 1"):
        colorize(str(source), str(tmp_path / "hints"), str(tmp_path / "out.mkv"), Options(), Observer())
