"""Restore both samples into a folder, and draw one frame of each before and after."""

import sys
from itertools import islice
from pathlib import Path

import av
import cv2
import numpy as np

import reelmend

HERE = Path(__file__).parent
SHOWN_FRAME = 24
JOBS = {"film.mp4": {"detect": "dust,scratches"}, "logo.mp4": {"mask": HERE / "logo_mask.png"}}


def captioned_frame(video: Path, caption: str) -> np.ndarray:
    with av.open(video) as container:
        picture = next(islice(container.decode(video=0), SHOWN_FRAME, None)).to_ndarray(format="bgr24")
    picture = cv2.copyMakeBorder(picture, 28, 4, 4, 4, cv2.BORDER_CONSTANT, value=(24, 24, 24))
    return cv2.putText(picture, caption, (6, 20), cv2.FONT_HERSHEY_SIMPLEX, 0.55, (210, 210, 210), 1, cv2.LINE_AA)


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    rows = []
    for name, options in JOBS.items():
        print(f"Restoring {name}. A first run also compiles its kernels.", flush=True)
        reelmend.restore(HERE / name, folder / name, overwrite=True, **options)
        how = "no mask given" if "detect" in options else "one mask image"
        rows.append(
            np.hstack([captioned_frame(HERE / name, "Before"), captioned_frame(folder / name, f"After: {how}")])
        )
    cv2.imwrite(str(folder / "before_after.png"), np.vstack(rows))
    print(f"Open {folder / 'before_after.png'}. The restored clips are beside it.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
