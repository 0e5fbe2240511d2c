"""The intrinsics and their plain Python counterparts compute the same."""

import json
import os
import subprocess
import sys

PROGRAM = """
import json
import numpy as np
from reelmend.motion.simd import left_neighbours, load, minimum, reduce_sum, right_neighbours, store, zeros
from reelmend.solvers.jit import kernel

@kernel
def everything(samples, out):
    a, b = load(samples, 0), load(samples, 8)
    total = alias = zeros()
    total += a * b - np.float32(3) * a + (1 - b) / 4
    rows = total, alias, minimum(a, b), (a > b) + (a != 5), right_neighbours(a, b), left_neighbours(a, b), 8 / (a > 9)
    for i in range(len(rows)):
        store(out, 8 * i, rows[i])
    return reduce_sum(a) + (samples[0, 0] + samples[0, 1])

samples, out = np.uint8([[200, 250, 5, 0, 7, 9, 30, 1], [3, 255, 5, 8, 2, 90, 4, 6]]), np.zeros((7, 8), np.float32)
print(json.dumps([float(everything(samples, out)), out.tolist()]))
"""


def test_a_kernel_gives_the_same_without_the_compiler(tmp_path):
    (script := tmp_path / "script.py").write_text(PROGRAM)
    compiled, interpreted = (
        json.loads(subprocess.check_output([sys.executable, script], env=os.environ | {"NUMBA_DISABLE_JIT": flag}))
        for flag in "01"
    )
    assert compiled[0] == 952
    assert interpreted == compiled
