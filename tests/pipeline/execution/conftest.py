from types import SimpleNamespace

import pytest

import reelmend
from tests.support.jobs import BOX, blotted, panning_pictures, read_luma, write_video


def make_reel(folder, quality):
    """A job of twenty chunks, and the pixels of an undisturbed run on one thread."""
    source = write_video(folder / "in.mkv", blotted(panning_pictures(160)))
    options = {"box": BOX, "lossless": True, "chunk_frames": 8, "quality": quality}
    reelmend.restore(source, folder / "out.mkv", workers=1, **options)
    flags = ["--box", BOX, "--lossless", "--chunk-frames", "8", "--quality", quality]
    return SimpleNamespace(source=source, options=options, flags=flags, pixels=read_luma(folder / "out.mkv"))


@pytest.fixture(scope="session")
def reel(tmp_path_factory):
    """Its chunks overlap, and last long enough to be interrupted."""
    return make_reel(tmp_path_factory.mktemp("reel"), "standard")


@pytest.fixture(scope="session")
def quick_reel(tmp_path_factory):
    return make_reel(tmp_path_factory.mktemp("quick"), "draft")
