import cv2
import numpy as np
import pytest

from reelmend.correct.deflicker import apply_change
from reelmend.correct.flicker import fit_change
from reelmend.correct.planes import padded, unpadded
from reelmend.imaging.resample import downscale
from reelmend.media.frame import Layout
from tests.support.prints import filmed, pan, rms

HEIGHT, WIDTH = 92, 124  # which are not whole blocks


@pytest.mark.parametrize("shift", [(0, 0), (1, 1), (0, 2)])
def test_a_fitted_change_turns_one_picture_into_the_other(shift):
    layout = Layout(WIDTH, HEIGHT, "yuv", chroma_shift=shift)
    y, u, v = (filmed(pan(1), scene)[0, :HEIGHT, :WIDTH] for scene in ("astronaut", "camera", "coffee"))
    u, v = (cv2.GaussianBlur(plane - plane.mean(), (0, 0), 3) for plane in (u, v))
    shading = np.cos(np.linspace(0, np.pi, WIDTH, dtype=np.float32))
    earlier, later = [y, u, v], [y * (1.06 + 0.03 * shading) + 0.03 * u, 1.05 * u + 0.03 * y, v - 0.04 * u + 2]
    change = fit_change(earlier, later, np.zeros((HEIGHT, WIDTH, 2), np.float32), np.ones_like(y))

    areas = [layout.plane_box(index, layout.box) for index in range(3)]
    before, after = ([downscale(p, a.shape[::-1]) for p, a in zip(x, areas, strict=True)] for x in (earlier, later))
    planes = list(map(padded, before, areas))
    apply_change(planes, areas, change, layout)
    for plane, area, old, new in zip(planes, areas, before, after, strict=True):
        assert rms(unpadded(plane, area), new) < 0.08 * rms(old, new)
