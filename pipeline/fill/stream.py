"""Fill a stream of frames."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reelmend.damage import Damage, paint
from reelmend.errors import InputError
from reelmend.fill.settings import FillSettings
from reelmend.geometry import Box
from reelmend.media.frame import Frame, Layout, Patch, Repair
from reelmend.motion import Motion
from reelmend.solvers.stream import Solver

_SPATIAL_ERROR = 8 / 255
_LOOK_BACK = 12


@dataclass
class Tally:
    """What the fill did in the wanted frames."""

    pixels_filled: int = 0
    solver_iterations: int = 0


def fill_reach(settings: FillSettings, layout: Layout) -> tuple[int, int]:
    """How many frames the fill must see before a chunk, and after it."""
    return int(settings.warm_start), 0


def fill_frames(
    damaged: Iterator[tuple[Frame, Damage]], wanted: range, settings: FillSettings, motion: Motion, tally: Tally
) -> Iterator[Repair]:
    """Yield the repair of each of the `wanted` frames among the consecutive `damaged` ones."""
    solvers: dict[tuple[Box, int], Solver] = {}
    results: dict[tuple[Box, int], np.ndarray] = {}
    for frame, damage in damaged:
        layout, patches, earlier, results = frame.layout, [], results, {}
        counted = tally if frame.number in wanted else Tally()
        for hole in damage:
            box = layout.aligned(hole.box.padded(8))
            own, unknown = paint([hole], box), paint(damage, box)
            if unknown.all():
                raise InputError(f"frame {frame.number} is wholly masked; check the mask, or use --invert-mask")
            counted.pixels_filled += int(own.sum())
            for plane in settings.planes or range(len(layout.channels)):
                solver = solvers.setdefault((box, plane), Solver(settings.solver, settings.parameters))
                image = np.nan_to_num(frame.unit(plane, box))[None]
                init = earlier.get((box, plane)) if settings.warm_start else None
                counted.solver_iterations += solver.solve(image, _shrink(unknown, layout, plane), init=init)
                results[box, plane] = image
                values, area = image[0].copy(), layout.plane_box(plane, box)
                if hole.estimate and (given := hole.estimate.values[plane]) is not None:
                    rows, columns = layout.shift(plane)
                    source = layout.plane_box(plane, hole.estimate.box)
                    error = np.full(box.shape, np.inf, np.float32)
                    common = box & hole.estimate.box
                    error[common.slices_in(box)] = hole.estimate.error[common.slices_in(hole.estimate.box)]
                    common = area & source
                    share = (1 / (1 + (error[:: 1 << rows, :: 1 << columns] / _SPATIAL_ERROR) ** 2))[
                        common.slices_in(area)
                    ]
                    part = values[common.slices_in(area)]
                    part += share * np.nan_to_num(given[common.slices_in(source)] - part)
                patches.append(Patch(plane, area, _shrink(own, layout, plane), layout.from_unit(values)))
        solvers = {key: solvers[key] for key in results}
        motion.forget_before(frame.number - _LOOK_BACK)
        if frame.number in wanted:
            yield Repair(frame, tuple(patches))
        if frame.number + 1 >= wanted.stop:
            return


def _shrink(mask: np.ndarray, layout: Layout, plane: int) -> np.ndarray:
    rows, columns = layout.shift(plane)
    mask = np.logical_or.reduceat(mask, np.arange(0, mask.shape[0], 1 << rows), axis=0)
    return np.logical_or.reduceat(mask, np.arange(0, mask.shape[1], 1 << columns), axis=1)
