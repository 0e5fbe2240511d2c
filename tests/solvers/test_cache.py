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


def test_a_read_only_install_with_no_home_folder_keeps_its_kernels_in_a_private_folder(tmp_path):
    (script := tmp_path / "script.py").write_text(PROGRAM)
    (tmp_path / "__pycache__").touch()  # a file in its place stops even root
    environment = {"HOME": str(script / "nowhere"), "TMPDIR": str(tmp_path)}
    runs = [subprocess.check_output([sys.executable, script], text=True, env=environment).split() for _ in range(2)]
    assert runs == [["4", "2.5", "0"], ["4", "2.5", "2"]]
    (folder,) = tmp_path.glob("reelmend-kernels-*")
    assert folder.stat().st_mode & 0o777 == 0o700
