import pytest

import reelmend
from reelmend.masks import dust, scratches
from reelmend.settings.options import Options
from reelmend.settings.table import read_table
from tests.support.jobs import panning_pictures, write_folder


def parsed(value):
    return read_table(Options, {"sensitivity": value}).sensitivity


@pytest.mark.parametrize(
    "value", ["0.4,dust=0.7", "Dust = .7, 0.4", ["dust=0.1", 0.4, "dust=0.7"], {"default": 0.4, "dust": 0.7}]
)
def test_every_spelling_gives_one_table(value):
    assert parsed(value) == {"default": 0.4, "dust": 0.7}


def test_one_level_stays_a_number():
    assert [parsed(value) for value in ((), "1", ["0.2", "0.3"], {"default": 0})] == [0.5, 1, 0.3, 0]


@pytest.mark.parametrize(
    ("value", "message"), [("dsut=0.7", "'dust'"), ("dust=7", "from 0 to 1"), ("0,1", "comma"), ("dust=0,1", "comma")]
)
def test_mistakes_are_named(value, message):
    with pytest.raises(reelmend.InputError, match=message):
        parsed(value)


def test_each_detector_gets_its_own_level(tmp_path, monkeypatch):
    levels = {}

    class Seen(Exception):
        pass

    def last(_, level, __):
        levels["scratches"] = level
        raise Seen

    monkeypatch.setattr(dust, "prepare", lambda _, level, __: levels.update(dust=level))
    monkeypatch.setattr(scratches, "prepare", last)
    scans = write_folder(tmp_path / "scans", panning_pictures(3))
    with pytest.raises(Seen):
        reelmend.restore(scans, tmp_path / "out", detect="dust,scratches", sensitivity="dust=0.7")
    assert levels == {"dust": 0.7, "scratches": 0.5}
    with pytest.raises(reelmend.InputError, match="Add --detect text"):
        reelmend.restore(scans, tmp_path / "out", detect="dust", sensitivity="text=0.7")
