import subprocess
import sys

PROGRAM = """
from reelmend.solvers.jit import kernel

@kernel
def doubled(value):
    return 2 * value

print(doubled(2), doubled(1.25), len(doubled.stats.cache_hits))
"""


def test_kernels_are_kept_and_one_that_was_saved_under_another_name_is_not_used(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    (script := tmp_path / "script.py").write_text(PROGRAM)

    def run():
        return subprocess.check_output([sys.executable, script], text=True).split()

    assert run() == ["4", "2.5", "0"]
    whole, fractional = sorted(tmp_path.glob("__pycache__/*.nbc"))
    fractional.write_bytes(whole.read_bytes())
    assert run() == ["4", "2.5", "1"]
    assert run() == ["4", "2.5", "2"]
