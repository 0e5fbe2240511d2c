"""Draw docs/gallery.png: each of the papers' figures under each method.

python -m docs.make_gallery
"""

from pathlib import Path

import cv2
import numpy as np

from reelmend.solvers import inpaint
from reelmend.solvers.registry import method_names
from tests.solvers import figures

TILE, GAP, HEADER = 104, 4, 22
FIGURES = (
    figures.bar(16, 10),
    figures.bar(8, 24),
    figures.bar(30, 90),
    figures.ring(),
    figures.oblique_edge(),
    figures.corner(),
    figures.line(30),
    figures.slanted_bar(22),
    figures.triple_junction(),
    figures.parallel_bars(),
    figures.stripes(),
    figures.textured("brick"),
    figures.scratched(TILE),
)


def tile(picture: np.ndarray) -> np.ndarray:
    shrinking = len(picture) > TILE
    scaled = cv2.resize(picture, (TILE, TILE), interpolation=cv2.INTER_AREA if shrinking else cv2.INTER_NEAREST)
    return np.pad(np.rint(255 * scaled).astype(np.uint8), GAP // 2)


def column(title: str, pictures: list[np.ndarray]) -> np.ndarray:
    header = np.zeros((HEADER, TILE + GAP), np.uint8)
    cv2.putText(header, title, (GAP, HEADER - 6), cv2.FONT_HERSHEY_SIMPLEX, 0.5, 255, 1, cv2.LINE_AA)
    return np.vstack([header, *map(tile, pictures)])


def main() -> None:
    columns = [column("damaged", [figure.damaged for figure in FIGURES])]
    for method in method_names():
        columns.append(column(method, [inpaint(figure.damaged, figure.hole, method) for figure in FIGURES]))
    cv2.imwrite(str(Path(__file__).with_name("gallery.png")), np.hstack(columns), [cv2.IMWRITE_PNG_COMPRESSION, 9])


if __name__ == "__main__":
    main()
