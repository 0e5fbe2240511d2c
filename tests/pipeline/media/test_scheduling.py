import os
import sys
from fractions import Fraction
from pathlib import Path

import av
import pytest

from reelmend.media.encode.scheduling import open_encoder
from tests.pipeline.media.synthetic import make_video, rewrite

pytestmark = pytest.mark.skipif(sys.platform != "linux" or os.geteuid() != 0, reason="only root gets real-time threads")


def policies():
    return {os.sched_getscheduler(int(task.name)) for task in Path("/proc/self/task").iterdir()}


def test_the_threads_of_an_open_av1_encoder_are_ordinary_ones():
    before, context = policies(), av.CodecContext.create("libsvtav1", "w")
    context.width, context.height, context.pix_fmt, context.time_base = 64, 64, "yuv420p", Fraction(1, 25)
    open_encoder(context)
    assert policies() == before


def test_writing_av1_leaves_the_callers_priority(tmp_path):
    before = os.sched_getscheduler(0)
    rewrite(make_video(tmp_path / "in.mp4", count=4), tmp_path / "out.mp4", codec="av1")
    assert os.sched_getscheduler(0) == before
