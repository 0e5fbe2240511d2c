"""Files from cameras, phones and editors, which nobody made with these tests in mind."""

import pytest

from reelmend.media.bitstream import hdr10
from reelmend.media.clip import Orientation
from reelmend.media.probe import open_clip
from tests.pipeline.media import synthetic
from tests.support.footage import FOOTAGE, needs_footage

pytestmark = needs_footage
FORMATS = FOOTAGE / "formats"


@pytest.mark.parametrize(
    ("name", "count", "depth", "orientation", "interlaced"),
    [
        ("sample_edit_list.mp4", 77, 10, Orientation(3), False),
        ("sample_rotate_and_reflect.mp4", 30, 8, Orientation(1, True), False),
        ("pixel-motion-photo-2-hevc-tracks.mp4", 58, 8, Orientation(3), False),
        ("hlg10-color-test.mp4", 9, 10, Orientation(), False),
        ("xdcam-hd-1080i50.mov", 25, 8, Orientation(), True),
    ],
)
def test_real_files_are_probed_rightly(name, count, depth, orientation, interlaced):
    clip = open_clip(FORMATS / name)
    assert (clip.frame_count, clip.layout.depth, clip.orientation) == (count, depth, orientation)
    assert clip.layout.interlaced == interlaced


def test_mastering_data_is_found_in_the_container_and_in_the_stream():
    for name in ("sample_with_colr_mdcv_and_clli.mp4", "hdr10-video-with-sdr-container.mp4"):
        assert hdr10.mastering_of(open_clip(FORMATS / name).properties).chromaticities[6:] == pytest.approx(
            (15635, 16450), abs=1
        )


@pytest.mark.parametrize("name", ["apple-prores-422-hq.mov", "dv-pal-interlaced.mov"])
def test_editing_formats_keep_their_properties_and_undamaged_packets(name, tmp_path):
    result = synthetic.rewrite(FORMATS / name, tmp_path / name, chunk=2, damaged=[5, 6, 7])
    assert open_clip(result.path).properties == open_clip(FORMATS / name).properties
    pairs = zip(synthetic.packets(FORMATS / name), synthetic.packets(result.path), strict=True)
    assert [number for number, (old, new) in enumerate(pairs) if old != new] == [5, 6, 7]
    synthetic.assert_close(FORMATS / name, result.path)
    assert not result.warnings


def test_every_track_is_kept(tmp_path):
    source = FORMATS / "nasa_13013.mp4"
    result = synthetic.rewrite(
        open_clip(source, stream=0), tmp_path / "out.mp4", chunk=50, damaged=[320], preset="ultrafast"
    )
    assert result.copies
    for kind, index in [("video", 1), ("audio", 0), ("audio", 1), ("subtitles", 0), ("subtitles", 1)]:
        assert synthetic.packets(result.path, kind, index) == synthetic.packets(source, kind, index)
    synthetic.assert_same_times(source, result.path)


@pytest.mark.parametrize("name", ["10bit.dpx", "16bit.dpx", "flower-rgb-contig-16.tif"])
def test_still_images_are_exact(name, tmp_path):
    result = synthetic.rewrite(FORMATS / name, tmp_path / name, lossless=True)
    synthetic.assert_exact(FORMATS / name, result.path)
    if name.endswith("dpx"):
        assert result.path.read_bytes()[20:800] == (FORMATS / name).read_bytes()[20:800]
