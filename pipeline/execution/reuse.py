"""After an edit, take over from an earlier run the chunks that the edit does not reach.

A chunk's bytes are a function of its task, and of the masks and clean plates only of the frames that it reads. So each
chunk gets a digest of just that, and two chunks with one digest are the same. No list of what an option can touch is
kept.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from reelmend.execution.chunk import ChunkTask
from reelmend.execution.digest import Digester
from reelmend.execution.plan import Plan
from reelmend.execution.workfolder import WorkFolder
from reelmend.masks.review.places import places_during
from reelmend.masks.source import MaskSource
from reelmend.masks.union import MaskUnion


def reuse_chunks(task: ChunkTask, plan: Plan, earlier: Sequence[WorkFolder], *, keep: bool) -> None:
    """Adopt what the `earlier` folders hold of the plan's chunks. With `keep`, leave their digests for a later run."""
    offers = [(folder, digests) for folder in earlier if (digests := folder.load_digests())]
    if not offers and not keep:
        return
    own = dict(_chunk_digests(task, plan))
    if keep:
        task.work.store_digests(list(own.values()))
    for frames, digest in own.items():
        for folder, digests in offers:
            if digest in digests and task.work.adopt(frames, folder):
                break


def _chunk_digests(task: ChunkTask, plan: Plan) -> Iterator[tuple[range, str]]:
    digest, restorer = Digester(), task.restorer
    masks, (before, after), frame_count = restorer.masks, restorer.reach, restorer.clip.frame_count
    unmasked = replace(restorer, masks=MaskUnion(masks.layout, ()), plates=())
    # Where frames can be copied, the encoder is set up to fit between them.
    encoding = task.output and (task.output.fingerprint(), bool(plan.copies), bool(masks.may_mark(frame_count).all()))
    if not (common := digest(unmasked, encoding, task.mask_names, before, after)):
        return
    marking = [member.active & member.source.may_mark(frame_count) for member in masks.members]
    protecting = [source.may_mark(frame_count) for source in masks.protected]
    for chunk in plan.chunks:
        read = range(max(chunk.start - before, 0), min(chunk.stop + after, frame_count))
        window = slice(read.start, read.stop)
        members = [
            (_during(member.source, read), member.active[window], member.grow)
            for member, marks in zip(masks.members, marking, strict=True)
            if marks[window].any()
        ]
        protected = [
            _during(source, read)
            for source, marks in zip(masks.protected, protecting, strict=True)
            if marks[window].any()
        ]
        plates = [each for library in restorer.plates for each in library.digests(read)]
        if own := digest(common, chunk, members, protected, places_during(masks.rejected, read), plates):
            yield chunk, own


def _during(source: MaskSource, frames: range) -> MaskSource:
    """A source that is a list of timed parts can leave out those of other frames."""
    return source.during(frames) if hasattr(source, "during") else source
