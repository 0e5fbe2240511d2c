"""A program written against a release keeps working."""

import json
import shutil
import sys

import numpy as np
import pytest

import reelmend.masks
from reelmend.execution.job import run_job
from reelmend.execution.observer import Observer
from reelmend.geometry import Box
from reelmend.settings.options import Options
from reelmend.solvers import inpaint, methods
from reelmend.solvers.registry import method_names
from tests.releases import interface
from tests.releases.stored import RELEASES
from tests.support.jobs import BOX_PIXELS, blotted, panning_pictures, read_folder, write_folder


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture(params=[path for path in RELEASES if (path / "extensions").exists()], ids=lambda path: path.name)
def install(request, tmp_path, monkeypatch):
    """Put one of the release's extensions into a package, as its author would."""
    installed = []

    def put(name, package):
        shutil.copy(request.param / "extensions" / f"{name}.py.txt", tmp_path / f"{name}.py")
        monkeypatch.setattr(package, "__path__", [*package.__path__, str(tmp_path)])
        method_names.cache_clear()
        installed.append(f"{package.__name__}.{name}")

    yield put
    method_names.cache_clear()
    for module in installed:
        sys.modules.pop(module, None)


def test_every_flag_key_and_route_is_still_there(release):
    assert set((release / "names.txt").read_text().splitlines()) - set(interface.names()) == set()


def test_every_python_call_still_fits(release):
    promised = json.loads((release / "signatures.json").read_text())
    owners = (name for name in promised if "." not in name.partition(":")[2])
    today = {key: value for owner in owners for key, value in interface.signatures(owner).items()}
    assert promised.keys() - today.keys() == set()
    reasons = {name: list(interface.breaks(old, today[name] or {})) for name, old in promised.items() if old}
    assert {name: found for name, found in reasons.items() if found} == {}


def test_the_errors_keep_their_bases():
    assert issubclass(reelmend.InputError, ValueError)
    assert issubclass(reelmend.JobError, RuntimeError)


@pytest.mark.parametrize(
    ("changed", "is_break"),
    [
        (lambda a, b=1, d=0, *, c=2, e=3: 0, False),
        (lambda a=0, b=1, c=2: 0, False),
        (lambda x, b=1, *, c=2: 0, True),
        (lambda a, d=0, b=1, *, c=2: 0, True),
        (lambda a, *, b=1, c=2: 0, True),
        (lambda a, b=5, *, c=2: 0, True),
        (lambda a, b=1: 0, True),
        (lambda a, b=1, *, c=2, e: 0, True),
    ],
)
def test_only_a_change_that_breaks_a_call_is_reported(changed, is_break):
    old, new = map(interface.parameters, (lambda a, b=1, *, c=2: 0, changed))
    assert any(interface.breaks(old, new)) == is_break


@pytest.mark.parametrize(("name", "parameters"), [("taut", {"tension": 0.5}), ("level", {})])
def test_an_added_solver_still_fills(install, name, parameters):
    install(name, methods)
    picture = blotted(np.full((1, 64, 96), 90, np.uint8))[0]
    assert np.all(inpaint(picture, picture == 255, name, **parameters) == 90)


def test_an_added_detector_still_runs_in_a_job(install, tmp_path):
    install("glare", reelmend.masks)
    scans = write_folder(tmp_path / "scans", blotted(panning_pictures(6)))
    options = Options(detect=("glare",), within=Box.from_xywh(0, 0, 48, 64), solver="harmonic", workers=1)
    report = run_job(str(scans), str(tmp_path / "out"), options, Observer())
    assert report.findings["glare"] == [{"peak": 255, "flow": [1, 0]}]
    blot = read_folder(tmp_path / "out")[:, *BOX_PIXELS]
    assert np.all(blot[:, :, 8:] == 255)
    assert np.all(blot[:, :, :4] < 255)
