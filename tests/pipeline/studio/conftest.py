from contextlib import closing

import pytest

from reelmend.studio.routes import create_app
from reelmend.studio.workspace import Workspace
from tests.pipeline.studio.driving import CHROMEDRIVER, CHROMIUM, open_browser
from tests.pipeline.studio.editing import asker
from tests.support.jobs import blotted, panning_pictures, write_video


@pytest.fixture
def video(tmp_path):
    """Twelve lossless frames of 96x64 at 25 a second, with a white blot under tests.support.jobs.BOX."""
    return write_video(tmp_path / "clip.mkv", blotted(panning_pictures(12)))


@pytest.fixture
def app(video):
    job = video.with_name("job.toml")
    job.write_text('input = "clip.mkv"\noutput = "out.mkv"\nchunk_frames = 4\nworkers = 1\n')
    with closing(Workspace.start(str(job), None, None)) as workspace:
        yield create_app(workspace, 8123, "secret")


@pytest.fixture
def ask(app):
    return asker(app)


@pytest.fixture(scope="package")
def browser():
    if not (CHROMIUM and CHROMEDRIVER):
        pytest.skip("needs chromium and chromedriver on PATH")
    with open_browser() as browser:
        yield browser
