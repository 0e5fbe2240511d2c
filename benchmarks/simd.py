"""Why `motion/simd.py` exists: bicubic block sampling with explicit vectors, against the same in plain numba loops.

Run `python benchmarks/simd.py` from the checkout.
"""

import time

import numpy as np

from reelmend.motion.blocks import SIDE
from reelmend.motion.padded import block_address, cubic_taps, pad_plane, sample_blocks
from reelmend.solvers.jit import kernel

BLOCKS, CALLS, ROUNDS = 2000, 20, 15


@kernel
def sample_blocks_in_loops(padded, origins, blocks, gain, out):
    """With all that helps LLVM to vectorise: float32 throughout, unsigned indices, fixed trip counts, no branches."""
    flat, stride, zero, one = padded.ravel(), padded.shape[1], np.float32(0), np.float32(1)
    row_values, row_weights = np.empty((SIDE + 4, SIDE), np.float32), np.empty((SIDE + 4, SIDE), np.float32)
    for block in blocks:
        start, fraction_x, fraction_y = block_address(padded.shape, origins[block, 0] - 1, origins[block, 1] - 1)
        taps = cubic_taps(fraction_x)
        for row in range(SIDE + 3):
            for column in range(SIDE):
                value = weight = zero
                for tap in range(4):
                    sample = np.float32(flat[np.uintp(start + row * stride + column + tap)])
                    value += sample * np.float32(taps[tap])
                    weight += np.float32(taps[tap]) if sample != 0 else zero
                row_values[row, column], row_weights[row, column] = value, weight
        taps = cubic_taps(fraction_y)
        for row in range(SIDE):
            for column in range(SIDE):
                value = weight = zero
                for tap in range(4):
                    value += row_values[row + tap, column] * np.float32(taps[tap])
                    weight += row_weights[row + tap, column] * np.float32(taps[tap])
                known = one if weight > np.float32(0.75) else zero
                out[np.uintp(block), row, column] = known * value * np.float32(gain) / (known * weight + one - known)


def main():
    rng = np.random.default_rng(0)
    padded = pad_plane(rng.integers(256, size=(480, 640), dtype=np.uint8))
    origins, blocks = np.float32(rng.random((BLOCKS, 2)) * (630, 470)), np.arange(BLOCKS, dtype=np.int32)
    samplers = {"explicit vectors": sample_blocks, "plain loops": sample_blocks_in_loops}
    results = {name: np.empty((BLOCKS, SIDE, SIDE), np.float32) for name in samplers}
    seconds = dict.fromkeys(samplers, np.inf)
    for _ in range(ROUNDS):
        for name, sampler in samplers.items():
            began = time.process_time()
            for _ in range(CALLS):
                sampler(padded, origins, blocks, 1.0, results[name])
            seconds[name] = min(seconds[name], time.process_time() - began)
    np.testing.assert_allclose(*results.values(), atol=1e-3)
    for name, best in seconds.items():
        print(f"{name}: {1e9 * best / CALLS / BLOCKS:.0f} ns a block")


if __name__ == "__main__":
    main()
