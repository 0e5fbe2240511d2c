import numba
import numpy as np
import pytest

from reelmend.solvers.jit import ENABLED, kernel


@pytest.mark.skipif(not ENABLED, reason="nothing is compiled")
def test_a_caller_holds_no_second_copy_of_a_kernel(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    @kernel
    def moments(values):
        total = 0.0
        for value in values:
            total += value
        for value in values:
            total += value * value
        for value in values:
            total += value * value * value
        return total

    @kernel
    def caller(values):
        return moments(values) + moments(values[1:].copy())

    assert caller(np.ones(3)) == 15
    definitions = [line for line in caller.inspect_llvm(caller.signatures[0]).splitlines() if line.startswith("define")]
    assert any("caller" in line for line in definitions)
    assert not any("7moments" in line for line in definitions)
