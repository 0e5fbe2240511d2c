"""The kernel cache, and running without the compiler."""

import os
import subprocess
import sys

import numpy as np
import pytest

from reelmend.solvers import inpaint
from reelmend.solvers.registry import method_names
from tests.solvers import figures

PROGRAM = """
from reelmend.solvers.jit import kernel

@kernel
def doubled(value):
    return 2 * value

print(doubled(2), doubled(1.25), len(doubled.stats.cache_hits))
"""
COMPILED, LOADED = ["4", "2.5", "0"], ["4", "2.5", "2"]


@pytest.fixture
def script(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    (path := tmp_path / "script.py").write_text(PROGRAM)
    return path


def run(*arguments, **options):
    return subprocess.check_output([sys.executable, *arguments], text=True, **options).split()


def test_a_kernel_that_was_saved_under_another_signature_is_not_used(script):
    assert run(script) == COMPILED
    whole, fractional = sorted(script.parent.glob("__pycache__/*.nbc"))
    fractional.write_bytes(whole.read_bytes())
    assert run(script) == ["4", "2.5", "1"]
    assert run(script) == LOADED


def with_a_flipped_bit(content):
    at = len(content) // 2
    return content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]


def test_any_damaged_file_is_compiled_again_and_replaced(script):
    damages = {
        "empty": lambda content: b"",
        "truncated": lambda content: content[: len(content) // 2],
        "zeroed": lambda content: bytes(len(content)),
        "flipped": with_a_flipped_bit,
    }
    cases = {f"{name}_{suffix}": (damage, suffix) for name, damage in damages.items() for suffix in ("nbc", "nbi")}
    kernels = "@kernel\ndef {0}(value):\n    return 2 * value\nprint({0}(2), len({0}.stats.cache_hits))\n"
    script.write_text("from reelmend.solvers.jit import kernel\n" + "".join(map(kernels.format, cases)))
    assert run(script) == ["4", "0"] * len(cases)
    for name, (damage, suffix) in cases.items():
        (file,) = script.parent.glob(f"__pycache__/script.{name}-*.{suffix}")
        file.write_bytes(damage(file.read_bytes()))
    assert run(script) == ["4", "0"] * len(cases)
    assert run(script) == ["4", "1"] * len(cases)


@pytest.mark.parametrize(
    "renamed", ["_load_overload", "_index_path", "IndexDataCacheFile"], ids=["method", "attribute", "class"]
)
def test_numbas_own_cache_is_used_when_a_private_name_changes(script, renamed):
    other_numba = f"""
import inspect
from numba.core import caching, dispatcher
source = inspect.getsource(caching).replace({renamed!r}, "renamed")
vars(caching).pop({renamed!r}, None)
exec(source, vars(caching))
dispatcher.FunctionCache = caching.FunctionCache
"""
    script.write_text(other_numba + PROGRAM + "print(type(doubled._cache).__name__)")
    assert [run(script), run(script)] == [[*COMPILED, "FunctionCache"], [*LOADED, "FunctionCache"]]


def test_a_read_only_install_with_no_home_folder_keeps_its_kernels_in_a_private_folder(script, tmp_path):
    (tmp_path / "__pycache__").touch()  # a file in its place stops even root
    environment = {"HOME": str(script / "nowhere"), "TMPDIR": str(tmp_path)}
    assert [run(script, env=environment) for _ in range(2)] == [COMPILED, LOADED]
    (folder,) = tmp_path.glob("reelmend-kernels-*")
    assert folder.stat().st_mode & 0o777 == 0o700


def test_every_method_runs_without_the_compiler(tmp_path):
    figure = figures.scratched(16)
    np.savez(tmp_path / "figure.npz", image=figure.damaged, mask=figure.hole)
    program = """
import numpy as np
from reelmend.solvers import inpaint, registry
np.savez("fills.npz", **{name: inpaint(**np.load("figure.npz"), method=name) for name in registry.method_names()})
"""
    run("-W", "error::RuntimeWarning", "-c", program, cwd=tmp_path, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    with np.load(tmp_path / "fills.npz") as fills:
        for name in method_names():
            assert abs(fills[name] - inpaint(figure.damaged, figure.hole, name))[figure.hole].mean() < 0.01, name
