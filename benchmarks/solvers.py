"""The solvers alone, on one core, beside OpenCV and scikit-image. Times are CPU time.

    python benchmarks/solvers.py [quality] [warm] [logo] [area] [scratches] [linear] [--method NAME] [--mask logo.png]

All but `area`, `scratches` and `linear` read ../shared/footage. `--mask` replaces the drawn 1080p logo.
"""

import argparse
import time
import timeit
from collections.abc import Callable
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import av
import cv2
import numpy as np
import pyamg
from scipy import sparse
from scipy.linalg import solveh_banded
from scipy.sparse.linalg import splu
from skimage import data
from skimage.restoration import inpaint_biharmonic
from threadpoolctl import threadpool_limits

from reelmend.solvers import inpaint
from reelmend.solvers.linear.energy import plate, uniform_links
from reelmend.solvers.linear.grid import REACH, SIDE, TAPS, Grid, grid_of
from reelmend.solvers.linear.multigrid import Multigrid
from reelmend.solvers.linear.system import System
from reelmend.solvers.registry import method_names
from reelmend.solvers.stream import Solver

FOOTAGE = Path(__file__).resolve().parents[2] / "shared" / "footage"
CLIPS = {"bikes.mp4": 40, "cockatoo.mp4": 100, "dog.mp4": 90, "friday.mp4": 100, "roofs.mkv": 40, "steel.webm": 100}
STEADY = FOOTAGE / "clean" / "friday.mp4"  # a still camera; nobody walks through the top left corner
ROUNDS = 4  # the fastest counts, since other work on the machine only ever slows a run
CROP = 160, 320
PEERS = {
    "OpenCV Telea": lambda frame, hole: cv2.inpaint(frame, hole.view(np.uint8), 3, cv2.INPAINT_TELEA),
    "OpenCV NS": lambda frame, hole: cv2.inpaint(frame, hole.view(np.uint8), 3, cv2.INPAINT_NS),
    "scikit-image": lambda frame, hole: 255 * inpaint_biharmonic(frame, hole),
}


class Run(NamedTuple):
    filled: np.ndarray  # (frames, pixels of the hole), from 0 to 255
    milliseconds: float  # a frame
    iterations: float = 0  # a frame, after the first


def read_luma(path: Path, start: int, count: int) -> np.ndarray:
    with av.open(str(path)) as container:
        frames = islice(container.decode(video=0), start, start + count)
        return np.stack([frame.to_ndarray(format="yuv420p")[: frame.height] for frame in frames])


def middle_of(name: str, count: int) -> np.ndarray:
    frames = read_luma(FOOTAGE / "clean" / name, CLIPS[name], count)
    top, left = (np.array(frames.shape[1:]) - CROP) // 2
    return frames[:, top : top + CROP[0], left : left + CROP[1]].copy()


def lettering(shape: tuple[int, ...], text: str, scale: float, weight: int) -> np.ndarray:
    canvas, origin = np.zeros(shape, np.uint8), (shape[1] // 8, shape[0] // 2)
    cv2.putText(canvas, text, origin, cv2.FONT_HERSHEY_DUPLEX, scale, 255, 2)
    return cv2.dilate(canvas, cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (weight, weight))) > 0


def logo_mask(shape: tuple[int, ...], size: int) -> np.ndarray:
    """A disc of this diameter, and three bold letters."""
    letters = np.roll(lettering(shape, "TV5", size / 30, size // 8), size // 2, axis=1).astype(np.uint8)
    return cv2.circle(letters, (shape[1] // 8 - size // 8, shape[0] // 2 - size // 3), size // 2, 1, -1) > 0


def scratch_mask(shape: tuple[int, ...], share: float) -> np.ndarray:
    random, canvas = np.random.default_rng(0), np.zeros(shape, np.uint8)
    while canvas.mean() < share:
        start, end = random.integers(0, shape[::-1], (2, 2)).tolist()
        cv2.line(canvas, start, end, 1, int(random.integers(1, 4)))
    return canvas > 0


def run_method(method: str, frames: np.ndarray, hole: np.ndarray, warm: bool = True) -> Run:
    """As the pipeline does it: one solver, on a crop around the hole."""
    solver, last, filled, counts = Solver(method), None, [], []
    x, y, width, height = cv2.boundingRect(hole.view(np.uint8))
    pad = solver.margin
    window = np.s_[max(y - pad, 0) : y + height + pad, max(x - pad, 0) : x + width + pad]
    hole, began = hole[window].copy(), time.process_time()
    for frame in frames:
        image = frame[window][None] / np.float32(255)
        counts.append(solver.solve(image, hole, init=last if warm else None))
        filled.append(255 * image[0, hole].clip(0, 1))
        last = image
    return Run(np.array(filled), (time.process_time() - began) * 1000 / len(frames), np.mean(counts[1:] or counts))


def run_function(function: Callable[..., np.ndarray], frames: np.ndarray, hole: np.ndarray) -> Run:
    began = time.process_time()
    results = [function(frame, hole) for frame in frames]
    milliseconds = (time.process_time() - began) * 1000 / len(frames)
    return Run(np.array([result[hole] for result in results], float), milliseconds)


def quality(options: argparse.Namespace) -> None:
    holes = logo_mask(CROP, 48), lettering(CROP, "Nobody knows why", 0.8, 5), scratch_mask(CROP, 0.05)
    clips = [middle_of(name, 5) for name in CLIPS]
    runners = {name: partial(run_function, peer) for name, peer in PEERS.items()}
    print("| Method | Logo, dB | Text, dB | Scratches, dB | ms a frame |")
    for name, runner in (runners | {method: partial(run_method, method) for method in options.method}).items():
        scores, times = np.zeros((2, len(holes), len(clips)))
        for i, j in np.ndindex(scores.shape):
            run = runner(clips[j], holes[i])
            scores[i, j], times[i, j] = np.mean((run.filled - clips[j][:, holes[i]]) ** 2), run.milliseconds
        decibels = " | ".join(f"{score:.1f}" for score in np.mean(10 * np.log10(255**2 / scores), axis=1))
        print(f"| {name} | {decibels} | {times.mean():.1f} |", flush=True)


def warm(options: argparse.Namespace) -> None:
    frames, hole = read_luma(STEADY, 100, 16)[:, : CROP[0], : CROP[1]], logo_mask(CROP, 48)
    print("| Method | Cold iterations | Warm | Ratio |")
    for method in options.method:
        cold, warmed = (run_method(method, frames, hole, flag).iterations for flag in (False, True))
        print(f"| {method} | {cold:.1f} | {warmed:.1f} | {warmed / cold:.2f} |", flush=True)


def logo(options: argparse.Namespace) -> None:
    frames = read_luma(FOOTAGE / "formats" / "sample_edit_list.mp4", 0, 40)
    hole = cv2.imread(options.mask, cv2.IMREAD_GRAYSCALE) > 0 if options.mask else logo_mask(frames.shape[1:], 72)
    x, y, width, height = cv2.boundingRect(hole.view(np.uint8))
    crop = np.s_[..., max(y - 8, 0) : y + height + 8, max(x - 8, 0) : x + width + 8]
    jobs = {"scikit-image": partial(run_function, PEERS["scikit-image"], frames[:4], hole)}
    for name in ("OpenCV Telea", "OpenCV NS"):
        jobs[name] = partial(run_function, PEERS[name], frames, hole)
        jobs[f"{name}, on a crop"] = partial(run_function, PEERS[name], frames[crop], hole[crop].copy())
    for method in ("biharmonic", "auto"):
        jobs[f"{method}, stream"] = partial(run_method, method, frames, hole)
        jobs[f"{method}, inpaint(init=)"] = partial(run_function, _warm_inpaint(method), frames, hole)
    rounds = [{name: job() for name, job in jobs.items()} for _ in range(ROUNDS)]
    runs = {name: min((done[name] for done in rounds), key=lambda run: run.milliseconds) for name in jobs}
    print(f"{hole.sum()} pixels")
    for name, run in runs.items():
        print(f"| {name} | {run.milliseconds:.1f} ms |")
    largest = abs(runs["biharmonic, inpaint(init=)"].filled[:4] - runs["scikit-image"].filled).max()
    print(f"biharmonic differs from scikit-image by at most {largest:.2f} grey levels")


def _warm_inpaint(method: str) -> Callable[..., np.ndarray]:
    last = None

    def fill(frame: np.ndarray, hole: np.ndarray) -> np.ndarray:
        nonlocal last
        last = inpaint(frame, hole, method, init=last)
        return last

    return fill


def area(options: argparse.Namespace) -> None:
    print("| Method | µs a pixel, cold, at 10,000 | 100,000 | 1,000,000 |")
    for method in ("harmonic", "biharmonic", "auto"):
        costs = []
        for side in (100, 316, 1000):
            frame = cv2.resize(data.camera(), (side + 16, side + 16), interpolation=cv2.INTER_CUBIC)
            hole = np.pad(np.ones((side, side), bool), 8)
            costs.append(
                min(run_method(method, frame[None], hole).milliseconds for _ in range(ROUNDS)) * 1000 / side**2
            )
        print(f"| {method} | " + " | ".join(f"{cost:.1f}" for cost in costs) + " |", flush=True)


def scratches(options: argparse.Namespace) -> None:
    pictures, hole = (data.camera()[60:316, 130:386], data.astronaut()[::2, ::2]), scratch_mask((256, 256), 0.1)
    print("| Method | Seconds for 256 × 256 with 10% scratches, grey | colour |")
    for method in options.method:
        runs = [run_function(partial(inpaint, method=method), picture[None], hole) for picture in pictures]
        print(f"| {method} | " + " | ".join(f"{run.milliseconds / 1000:.2f}" for run in runs) + " |", flush=True)


def sparse_system(grid: Grid, stencil: np.ndarray, picture: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """The matrix and the right-hand side of a stencil, as SciPy and PyAMG take them."""
    dy, dx = np.divmod(np.arange(TAPS), SIDE)
    columns = (grid.cells[:, None] + (dy - REACH) * grid.stride + dx - REACH).astype(np.int32)
    starts = np.arange(0, stencil.size + 1, TAPS, dtype=np.int32)
    rows = sparse.csr_array((stencil.flatten(), columns.ravel(), starts), (len(stencil), len(grid.rank)))
    rows.eliminate_zeros()
    return rows[:, grid.cells], -rows @ (np.pad(picture, REACH).ravel() * (grid.rank < 0))


def by_our_solver(stencil: np.ndarray, picture: np.ndarray, hole: np.ndarray) -> np.ndarray:
    system, image = System(hole), np.where(hole, picture.mean(), picture)[None]
    system.set_matrix(stencil)
    system.solve(image, 1e-4)
    return image[0, hole]


def by_superlu(matrix: sparse.csr_array, rhs: np.ndarray) -> np.ndarray:
    return splu(matrix.T, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).solve(rhs)


def by_banded_cholesky(matrix: sparse.csr_array, rhs: np.ndarray) -> np.ndarray:
    order = sparse.csgraph.reverse_cuthill_mckee(matrix, symmetric_mode=True)
    lower = sparse.tril(matrix[order][:, order])
    bands = np.zeros(((lower.row - lower.col).max() + 1, len(rhs)), order="F")
    bands[lower.row - lower.col, lower.col] = lower.data
    return solveh_banded(bands, rhs[order], overwrite_ab=True, lower=True, check_finite=False)[np.argsort(order)]


def by_pyamg(matrix: sparse.csr_array, rhs: np.ndarray) -> np.ndarray:
    return pyamg.smoothed_aggregation_solver(matrix).solve(rhs, tol=1e-6, maxiter=500, accel="cg")


def linear(options: argparse.Namespace) -> None:
    """Set-up and one solve of the biharmonic equation. Building the matrix, in either format, is not timed."""
    holes = {"stroke, 6 × 300": np.pad(np.ones((300, 6), bool), 4), "scratches": scratch_mask((256, 256), 0.1)}
    holes |= {f"square, {side}²": np.pad(np.ones((side, side), bool), 4) for side in (16, 100)}
    print("| Hole | Pixels | Solver | Ours, ms (error in grey levels) | SuperLU | Banded Cholesky | PyAMG |")
    for name, hole in holes.items():
        grid, picture = grid_of(hole), data.camera()[: hole.shape[0], -hole.shape[1] :] / 255
        stencil = plate(grid, uniform_links(hole.shape), np.ones(hole.shape, np.float32))
        matrix, rhs = sparse_system(grid, stencil, picture)
        jobs = [partial(solve, matrix, rhs) for solve in (by_superlu, by_banded_cholesky, by_pyamg)]
        exact, cells = jobs[0](), []
        for job in (partial(by_our_solver, stencil, picture, hole), *jobs):
            seconds = min(timeit.repeat(job, timer=time.process_time, repeat=ROUNDS, number=1))
            cells.append(f"{1000 * seconds:.2f} ({255 * abs(job() - exact).max():.2f})")
        kind = "Cholesky" if Multigrid(grid).exact else "multigrid"
        print(f"| {name} | {hole.sum()} | {kind} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    topics = {topic.__name__: topic for topic in (quality, warm, logo, area, scratches, linear)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("topics", nargs="*", help=f"default: all of {', '.join(topics)}")
    parser.add_argument("--method", action="append", choices=method_names())
    parser.add_argument("--mask")
    options = parser.parse_args()
    if unknown := set(options.topics) - set(topics):
        parser.error(f"no such topic: {', '.join(unknown)}")
    options.method = options.method or method_names()
    cv2.setNumThreads(1)
    threadpool_limits(1)
    for method in {*options.method, "harmonic", "biharmonic", "auto"}:  # compile first
        inpaint(data.camera()[100:260, 100:420], logo_mask(CROP, 56), method)
    for name in options.topics or topics:
        print(f"\n{name}")
        topics[name](options)


if __name__ == "__main__":
    main()
