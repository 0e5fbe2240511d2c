import pytest

from tests.support.jobs import blotted, panning_pictures, write_video


@pytest.fixture
def video(tmp_path):
    """Twelve lossless frames of 96x64 at 25 a second, with a white blot under tests.support.jobs.BOX."""
    return write_video(tmp_path / "clip.mkv", blotted(panning_pictures(12)))
