import tracemalloc

import numpy as np

from reelmend.fill.fields import Field
from reelmend.fill.plates.keys import TRACK, plate_name
from reelmend.fill.plates.library import PlateLibrary, Shot
from reelmend.fill.plates.plate import Plate
from reelmend.fill.plates.schedule import Scheduler
from reelmend.fill.settings import FillSettings
from reelmend.media.frame import Layout
from reelmend.motion.planar import transform, translation
from tests.support.scenes import boxes

LAYOUT = Layout(300, 200, "grey")
HIDDEN = boxes(1, (90, 110), (140, 160), shape=LAYOUT.box.shape)[0]
STEP = 5  # pixels a frame


def scheduler(count):
    """For a steady pan in which every frame is a key frame."""
    plate = Plate(LAYOUT, LAYOUT.box, (np.full(LAYOUT.box.shape, 99, np.uint8),), HIDDEN)
    part = {"0": np.array([(number, True, translation(STEP, 0)) for number in range(count)], TRACK)}
    for number in range(count):
        part |= plate.arrays(plate_name(0, number))
    library = PlateLibrary(Field(LAYOUT, None), [0], [part])
    return Scheduler(library, Shot(0, range(count)), FillSettings(solver="harmonic"), {})


def test_every_frame_gets_plates_that_show_its_hole_along_the_chain():
    uses = scheduler(12).arrays()["uses"]
    assert set(uses["key"]) == set(range(12))
    for use in uses:
        moved = transform(use["homography"], np.array([[150, 100]]))
        np.testing.assert_allclose(moved, [[150 + STEP * (use["number"] - use["key"]), 100]], atol=1e-3)


def test_no_picture_is_held_for_each_key_frame_of_a_long_shot():
    def peak_bytes(scheduler):
        tracemalloc.start()
        scheduler.arrays()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert (peak_bytes(scheduler(90)) - peak_bytes(scheduler(30))) / 60 < HIDDEN.nbytes / 4
