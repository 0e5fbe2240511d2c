"""Open the files that a release stored, as a user who has upgraded finds them."""

import os
import shutil
from hashlib import sha256
from pathlib import Path

import av
import numpy as np

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/expected.json"))
# With no mask, since a mask's path would reach the record's digest.
BATCH = ["batch", "film.mkv", "--into", "batched", "--box", "8,8,10,6", "--lossless", "--workers", "1"]

_MODIFIED = 1_700_000_000  # any fixed time: an input is recognised by it, and git keeps none


def fix_times(folder):
    for file in folder.rglob("*"):
        os.utime(file, (_MODIFIED, _MODIFIED))


def check_out(release, folder):
    shutil.copytree(release / "files", folder, dirs_exist_ok=True)
    fix_times(folder)


def rename_batch_folder(old, new):
    """A batch record holds its input's whole path."""
    [record] = Path("batched/.reelmend-batch").iterdir()
    record.write_text(record.read_text().replace(old, new))


def pictures(path):
    """Each frame of a video or a folder as one flat array of samples, decoded without Reelmend."""
    for file in sorted(path.iterdir()) if path.is_dir() else [path]:
        with av.open(file) as container:
            for frame in container.decode(video=0):
                sample_bytes = -(-frame.format.components[0].bits // 8)
                step = sample_bytes * len(frame.format.components) // len(frame.planes)
                rows = (np.frombuffer(plane, np.uint8).reshape(plane.height, -1) for plane in frame.planes)
                yield np.concatenate([r[:, : p.width * step].ravel() for r, p in zip(rows, frame.planes, strict=True)])


def digests(path):
    return [sha256(picture).hexdigest()[:16] for picture in pictures(path)]
