import json
import shutil
from dataclasses import astuple

import numpy as np
import pytest

from benchmarks.compare import scores
from benchmarks.compare.__main__ import main
from benchmarks.compare.damage import KINDS, apply
from tests.support.footage import ROOT


def test_a_folder_is_damaged_restored_and_scored(tmp_path, capsys):
    (clips := tmp_path / "clips").mkdir()
    shutil.copy(ROOT / "samples" / "logo.mp4", clips)
    (clips / "notes.txt").write_text("no clip")
    words = [clips, "--damage", "dust", "--frames", 8, "--size", 192, "--keep", tmp_path / "kept"]
    assert main(list(map(str, words))) == 0
    printed = capsys.readouterr()
    assert "notes.txt" in printed.err
    assert "OpenCV Telea" in printed.out
    untouched, *results = json.loads((tmp_path / "kept" / "results.json").read_text())["damaged"]
    for result in results:
        assert result["quality"]["under_damage"] > untouched["quality"]["under_damage"] + 3, result["method"]
    assert results[-1]["detections"]["missed"] < results[-1]["detections"]["flaws"] / 2


@pytest.mark.parametrize("name", KINDS)
def test_damage_is_seeded_and_lies_within_its_mask(name):
    clean = np.full((8, 96, 128, 3), 120, np.uint8)
    (damaged, masks), (again, _), (other, _) = (apply(KINDS[name], clean, np.random.default_rng(s)) for s in (1, 1, 2))
    assert np.array_equal(damaged, again)
    assert not np.array_equal(damaged, other)
    assert np.array_equal(damaged[~masks], clean[~masks])
    assert 0 < masks.mean() < 0.2


def test_misses_and_false_alarms_are_counted_by_the_piece():
    change, found = np.zeros((1, 40, 40), int), np.zeros((1, 40, 40), bool)
    change[0, 2:4, 2:4], change[0, 2:4, 20:24], change[0, 30, 2] = 50, -20, 3  # the last is too faint to count
    found[0, 1:5, 1:5] = found[0, 2, 20:23] = found[0, 30:32, 30:33] = True
    assert astuple(scores.detections(found, change != 0, change, is_overlay=False)) == (2, 1, 1, 0, 1, 6)
    assert astuple(scores.detections(found, change != 0, change, is_overlay=True)) == (1, 0, 1, 0, 1, 6)
