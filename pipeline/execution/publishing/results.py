"""A job's results (picture, masks, report): checked before the work, then built from the chunks and published."""

import json
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path, PurePath

from reelmend.execution.chunk import MASKS, PICTURE, write_mask
from reelmend.execution.publishing.destination import Destination, check_distinct
from reelmend.media.clip import Clip, Output, Part
from reelmend.report import Report
from reelmend.storage import locate, remove_tree


def picture_destination(path: Path, output: Output) -> Destination:
    return Destination(path, output.folder, output.names) if output.is_sequence else Destination.file(path)


class Results:
    """A job has a picture, masks or both. The first of them is its `main` result."""

    def __init__(
        self,
        clip: Clip,
        picture: tuple[Path, Output] | None,
        masks: Path | None,
        report: Path | None,
        excerpt: range | None = None,
    ) -> None:
        self._clip, frames = clip, excerpt or range(clip.frame_count)
        self.output = picture[1] if picture else None
        self.mask_names = _mask_names(clip) if masks else None
        self._picture = picture_destination(*picture) if picture else None
        self._masks = Destination(masks, masks, (self.mask_names or [])[frames.start : frames.stop]) if masks else None
        self._report = Destination.file(report) if report else None
        self._all = [destination for destination in (self._picture, self._masks, self._report) if destination]
        self._staging: dict[Path, Path] = {}
        self.main = self._all[0]

    def claim(self, inputs: Sequence[Path], stack: ExitStack) -> None:
        check_distinct(self._all)
        for destination in self._all:
            destination.check_apart_from(inputs)
            self._staging[destination.path] = stack.enter_context(destination.claimed())

    def check_free(self) -> None:
        for destination in self._all:
            if destination is not self._report or not _is_report(destination.path):
                destination.check_free()

    @property
    def scratch(self) -> Path:
        return self._staging[self.main.path] / "scratch"

    def build(self, parts: Sequence[Part]) -> list[tuple[Destination, Path]]:
        """Join `parts`, whose folders are whole chunks. Returns what is ready to be published, the main result last."""
        built = []
        if self._picture and self.output:
            staging = self._staging[self._picture.path] / PICTURE
            remove_tree(staging)  # with a splice that failed its check
            staging.mkdir()
            segments = [Part(part.frames, part.folder and part.folder / PICTURE) for part in parts]
            built.append((self._picture, self.output.join(segments, staging)))
        if self._masks:
            built.insert(0, (self._masks, self._gather_masks(parts, self._masks)))
        return built

    def publish_report(self, report: Report) -> None:
        if self._report:
            _publish_text(self._report, self._staging[self._report.path], report.to_json())

    def _gather_masks(self, parts: Sequence[Part], masks: Destination) -> Path:
        folder = self._staging[masks.path] / MASKS
        folder.mkdir()
        blank = folder.with_name("blank.png")
        write_mask(blank, (), self._clip)
        for part in parts:
            for name in (self.mask_names or [])[part.frames.start : part.frames.stop]:
                # Copies, not links: people edit these.
                shutil.copyfile(part.folder / MASKS / name if part.folder else blank, folder / name)
        return folder


@contextmanager
def report_writer(name: str | None, others: Sequence[Path], *, overwrite: bool) -> Iterator[Callable[[str], None]]:
    """Claim the report of work that has no `Results`, and that reads or writes the `others`."""
    if name is None:
        yield lambda _: None
        return
    destination = Destination.file(locate(name))
    destination.check_apart_from(others)
    for other in others:
        check_distinct([Destination.file(other), destination])
    with destination.claimed() as staging:
        if not overwrite and not _is_report(destination.path):
            destination.check_free()
        yield partial(_publish_text, destination, staging)


def _publish_text(destination: Destination, staging: Path, text: str) -> None:
    draft = staging / "report.json"
    draft.write_text(text, encoding="utf-8")
    destination.publish(draft)


def _mask_names(clip: Clip) -> list[str]:
    names = [f"{PurePath(name).stem}.png" for name in clip.names]
    return names if len(set(names)) == clip.frame_count else [f"{number:06d}.png" for number in range(clip.frame_count)]


def _is_report(path: Path) -> bool:
    """An earlier report is a log, and may be replaced."""
    with suppress(OSError, ValueError), path.open("rb") as file:
        return file.read(1) == b"{" and json.loads(b"{" + file.read()).keys() >= {"reelmend", "frames", "seconds"}
    return False
