"""Restore both samples into a folder, and draw one frame of each before and after.

Flicker and weave do not show in one frame, so under the film one of its rows is drawn through time.
"""

import sys
from pathlib import Path

import av
import cv2
import numpy as np

import reelmend

HERE = Path(__file__).parent
SHOWN_FRAME, SHOWN_ROW = 24, 230
FILM = {"detect": "dust,scratches", "deflicker": True, "stabilize": True, "degrain": True}
# Each clip's options, their caption, and the rows that are drawn
JOBS = {
    "film.mp4": (FILM, "no mask given", slice(0, 280)),
    "logo.mp4": ({"mask": HERE / "logo_mask.png"}, "one mask image", slice(10, 120)),
}


def read_frames(video: Path) -> np.ndarray:
    with av.open(video) as container:
        return np.stack([frame.to_ndarray(format="bgr24") for frame in container.decode(video=0)])


def captioned(picture: np.ndarray, caption: str) -> np.ndarray:
    picture = cv2.copyMakeBorder(picture, 28, 4, 4, 4, cv2.BORDER_CONSTANT, value=(24, 24, 24))
    return cv2.putText(picture, caption, (6, 20), cv2.FONT_HERSHEY_SIMPLEX, 0.55, (210, 210, 210), 1, cv2.LINE_AA)


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    rows = []
    for name, (options, how, crop) in JOBS.items():
        print(f"Restoring {name}. A first run also compiles its kernels.", flush=True)
        report = reelmend.restore(HERE / name, folder / name, overwrite=True, **options)
        before, after = read_frames(HERE / name), read_frames(folder / name)
        captions = {"Before": before, f"After: {how}": after}
        rows.append([captioned(frames[SHOWN_FRAME, crop], caption) for caption, frames in captions.items()])
        if figures := report.corrections:
            rows.append([])
            for when, frames in {"before": before, "after": after}.items():
                flicker, weave = figures["flicker"][when], figures["weave"][when]
                caption = f"One row through time: flicker {flicker:.1f} codes, weave {weave:.2f} px"
                rows[-1].append(captioned(frames[:, SHOWN_ROW], caption))
    cv2.imwrite(str(folder / "before_after.png"), np.vstack([np.hstack(row) for row in rows]))
    print(f"Open {folder / 'before_after.png'}. The restored clips are beside it.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
