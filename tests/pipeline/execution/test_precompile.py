import numba
import psutil
import pytest

from reelmend.execution import precompile
from reelmend.fill.settings import FillSettings
from reelmend.media.frame import Layout
from reelmend.solvers.jit import ENABLED

pytestmark = pytest.mark.skipif(not ENABLED, reason="nothing is compiled")

LAYOUT = Layout(1920, 1080, "yuv", chroma_shift=(1, 1), interlaced=True)


def compile_something():
    numba.njit(lambda: 0)()


def compilers():
    children = psutil.Process().children()
    return [child for child in children if child.status() != "zombie" and precompile.__name__ in child.cmdline()]


@pytest.fixture(autouse=True)
def first_job_on_two_cores(monkeypatch):
    monkeypatch.setattr(precompile, "_has_started", False)
    monkeypatch.setattr("dask.system.CPU_COUNT", 2)


def test_the_other_process_starts_with_the_first_compilation_and_runs_the_fill(tmp_path, monkeypatch):
    (tmp_path / "numpy.py").write_text("raise SystemExit(1)")  # a user's file, which must not shadow a module
    monkeypatch.chdir(tmp_path)
    with precompile.precompiling(LAYOUT, FillSettings()):
        assert not compilers()
        compile_something()
        [process] = compilers()
        assert process.wait(120) == 0


def test_it_ends_with_the_job_and_later_jobs_start_none():
    for expected in (1, 0):
        with precompile.precompiling(LAYOUT, FillSettings()):
            compile_something()
            assert len(compilers()) == expected
        assert not compilers()
