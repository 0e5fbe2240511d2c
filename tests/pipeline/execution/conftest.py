from types import SimpleNamespace

import pytest

import reelmend
from tests.support.jobs import BOX, blotted, panning_pictures, read_luma, write_video


@pytest.fixture(scope="session")
def reel(tmp_path_factory):
    """A job of twenty chunks, and the pixels of an undisturbed run on one thread."""
    folder = tmp_path_factory.mktemp("reel")
    source = write_video(folder / "in.mkv", blotted(panning_pictures(160)))
    options = {"box": BOX, "lossless": True, "chunk_frames": 8}
    reelmend.restore(source, folder / "out.mkv", workers=1, **options)
    flags = ["--box", BOX, "--lossless", "--chunk-frames", "8"]
    return SimpleNamespace(source=source, options=options, flags=flags, pixels=read_luma(folder / "out.mkv"))
