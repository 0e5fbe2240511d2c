"""Which files of a batch run side by side, one to a worker. The others take all the workers in turn."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from reelmend.execution.batch.items import Item
from reelmend.execution.plan import plan_chunks
from reelmend.media.animation.riff import is_animated_webp
from reelmend.media.frame import Layout
from reelmend.media.images.naming import codec_of
from reelmend.media.probe import open_clip
from reelmend.settings.options import Options
from reelmend.storage import as_os_errors, locate

_MAX_PROBED_BYTES = 256_000_000  # a probe reads the whole file: about two seconds of a disk or a network
_SHORT_CLIP_CHUNKS = 2  # with no more, the probe, the analysis and the join leave even two workers idle


@dataclass(frozen=True)
class Size:
    frames: int
    chunks: int
    layout: Layout


def measure(items: Sequence[Item], options: Options) -> dict[Item, Size]:
    """Leaves out what is large or unreadable. Probing decodes a still, so a format's largest stands for all."""
    stills: dict[str, dict[Item, int]] = {}
    sizes = {}
    for item in items:
        path = locate(item.source, check=False)
        with suppress(OSError), as_os_errors(path):
            is_file = path.is_file()
            count = path.stat().st_size if is_file else 0
            if is_file and (codec := codec_of(path.name)) and not (codec == "webp" and is_animated_webp(path)):
                stills.setdefault(codec, {})[item] = count
            elif count <= _MAX_PROBED_BYTES and (size := _probe(path, options)):
                sizes[item] = size
    for counts in stills.values():
        largest_first = sorted(counts, key=counts.__getitem__, reverse=True)
        probed = (_probe(locate(item.source, check=False), options) for item in largest_first)
        if size := next(filter(None, probed), None):
            sizes |= dict.fromkeys(counts, size)
    return {item: sizes[item] for item in items if item in sizes}


def side_by_side(sizes: dict[Item, Size], workers: int) -> list[Item]:
    """A file alone keeps as many workers busy as it has chunks, and files together as many as there are files."""
    most, chunks = max(workers - 1, _SHORT_CLIP_CHUNKS), sorted(size.chunks for size in sizes.values())
    limit = max((each for files, each in enumerate(chunks, 1) if each <= min(files, most)), default=0)
    small = [item for item, size in sizes.items() if size.chunks <= limit]
    return small if min(len(small), workers) > 1 else []


def _probe(path: Path, options: Options) -> Size | None:
    with suppress(Exception):  # the file's own job says what is wrong with it
        clip = open_clip(path, stream=options.stream, fps=options.fps)
        plan = plan_chunks(clip.frame_count, clip.key_frames, lead_in=0, length=options.chunk_frames)
        return Size(clip.frame_count, len(plan.chunks), clip.layout)
    return None
