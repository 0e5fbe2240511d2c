import pytest

import reelmend
from tests.pipeline.media import synthetic
from tests.support.jobs import names_in


def restore(source, target, **options):
    return reelmend.restore(source, target, box="8,4,12,8", temporal=False, solver="harmonic", **options)


@pytest.mark.parametrize("name", ["out.mp", "out.prores", "out.mpeg4", "out.MP44", "out.mvk", "out.pgn", "out.np4"])
def test_a_mistyped_suffix_is_refused_unless_a_folder_is_meant(name, tmp_path):
    source = synthetic.make_video(tmp_path / "in.mp4", count=2)
    with pytest.raises(reelmend.InputError, match="end the name with a slash"):
        restore(source, tmp_path / name)
    assert names_in(tmp_path) == ["in.mp4"]
    restore(source, f"{tmp_path / name}/")
    restore(source, tmp_path / name, overwrite=True)
    assert names_in(tmp_path / name) == ["000000.png", "000001.png"]


@pytest.mark.parametrize(
    "name", ["reel.restored", "take.2", "take.265", "a.v2", "a.tmp", "a.new", "a.4k", "a.diff", "a"]
)
def test_other_names_are_folders(name, tmp_path):
    restore(synthetic.make_video(tmp_path / "in.mp4", count=1), tmp_path / name)
    assert names_in(tmp_path / name) == ["000000.png"]
