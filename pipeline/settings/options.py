"""Every option, once. The flags, the Python keywords, the job file's keys and the reference are made from this."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any, Literal

from reelmend.errors import InputError
from reelmend.geometry import Box
from reelmend.settings import values
from reelmend.settings.region import CleanPlate, Region, mask_value, parse_boxes, parse_region
from reelmend.settings.review import ReviewEntry, parse_review_entry
from reelmend.settings.sensitivity import DEFAULT_LEVEL, Sensitivity, sensitivity_parser
from reelmend.settings.table import entry
from reelmend.settings.times import Moment, Span
from reelmend.settings.values import file_name, several, switch, text, whole_number
from reelmend.storage import locate

DETECTORS = ("dust", "scratches", "logo", "text")

MARKING, FINDING, FILLING = "Mark the damage", "Find the damage", "Fill"
CORRECTING = "Correct the whole frame"
READING, ENCODING, WRITING, RUNNING = "Input", "Encoding", "Output", "Running"

_marking, _finding, _filling = (partial(entry, group=group) for group in (MARKING, FINDING, FILLING))
_correcting = partial(entry, group=CORRECTING)
_reading, _encoding, _writing, _running = (
    partial(entry, group=group) for group in (READING, ENCODING, WRITING, RUNNING)
)


@dataclass(frozen=True, eq=False)
class Options:
    mask: tuple[Any, ...] = _marking(
        (),
        several(mask_value),
        "One image for all frames, or a folder, pattern or video with one a frame. White is damage.",
        "PATH",
        repeatable=True,
        is_path=True,
    )
    box: tuple[Region, ...] = _marking(
        (),
        parse_boxes,
        "A rectangle. Add @START-END for part of the time, in frames (100-250) or clock time (0:04-1:02.5).",
        "X,Y,W,H",
        repeatable=True,
    )
    region: tuple[Region, ...] = entry((), several(parse_region), "Masks and boxes with their own times and tracking.")
    review: tuple[ReviewEntry, ...] = entry((), several(parse_review_entry), "Decisions on what the detectors found.")
    track: bool = _marking(False, switch, "Each mask or box holds at one frame, and follows its object from there.")
    track_from: Moment | None = _marking(None, Moment.parse, "The frame at which it holds; default its first.", "TIME")
    times: str | None = _marking(
        None, file_name, "Limit all masks to the times of a subtitle file.", "FILE.srt", is_path=True
    )
    invert_mask: bool = _marking(False, switch, "In the masks, black is damage.")
    grow: int | None = _marking(
        None, whole_number(0, 256), "Widen masks by N pixels; default 2 for given masks on lossy sources, else 0.", "N"
    )
    protect: tuple[Any, ...] = _marking(
        (), several(mask_value), "A mask of what must never be touched.", "PATH", repeatable=True, is_path=True
    )

    detect: tuple[str, ...] = _finding(
        (), values.names(values.choice(*DETECTORS)), f"What to find: {','.join(DETECTORS)}.", "KINDS", repeatable=True
    )
    sensitivity: Sensitivity = _finding(
        DEFAULT_LEVEL,
        sensitivity_parser(DETECTORS),
        "From 0 (only the obvious) to 1; default 0.5. For one detector, write dust=0.7.",
        "LEVEL",
        repeatable=True,
    )
    within: Box | None = _finding(None, values.rectangle, "Look only inside this rectangle.", "X,Y,W,H")

    solver: str = _filling("auto", text, "The inpainting method (see `reelmend solvers`); default auto.", "NAME")
    set: dict[str, Any] = _filling({}, values.assignments, "A parameter of the solver.", "KEY=VALUE", repeatable=True)
    quality: str = _filling(
        "standard",
        values.choice("draft", "standard", "best"),
        "draft, standard or best: how far and how finely other frames are searched; default standard.",
        "LEVEL",
    )
    channels: tuple[str, ...] = _filling(
        (), values.names(text), "Only these channels are damaged: r,g,b or y,u,v, or chroma.", "LIST"
    )
    plate: tuple[CleanPlate, ...] = _filling(
        (),
        several(CleanPlate.parse),
        "A frame that you have cleaned in a paint program, and its time. It is carried through its shot.",
        "IMAGE@TIME",
        repeatable=True,
        is_path=True,
    )
    temporal: bool = _filling(True, switch, "Use the solver alone, and no other frames.")
    warm_start: bool = _filling(True, switch, "Solve each frame from a cold start.")
    grain: bool = _filling(True, switch, "Leave fills without matching grain.")

    deflicker: bool = _correcting(False, switch, "Even out brightness, contrast and colour from frame to frame.")
    stabilize: bool = _correcting(False, switch, "Remove gate weave, and keep pans. Nothing is cropped or zoomed.")
    anchor: Box | None = _correcting(
        None, values.rectangle, "Stabilize by locking on to this rectangle, such as a perforation.", "X,Y,W,H"
    )
    degrain: bool = _correcting(False, switch, "Reduce grain along the motion.")
    degrain_strength: float | None = _correcting(
        None, values.number(0.1, 50), "Degrain for grain of this deviation, in 8-bit codes; default measured.", "CODES"
    )

    stream: int | None = _reading(None, whole_number(0), "The index of the video stream, in a file with several.", "N")
    fps: Fraction | None = _reading(None, values.frame_rate, "The rate of a frame sequence, such as 24.", "RATE")
    range: Span | None = _reading(
        None, Span.parse, "Restore and write only this excerpt. Other times still count from the start.", "START-END"
    )

    codec: str | None = _encoding(None, text, "The encoder; default the source's family, visually lossless.", "NAME")
    crf: float | None = _encoding(None, values.number(0, 63), "The encoder's rate factor; lower is better.", "N")
    bitrate: int | Literal["source"] | None = _encoding(
        None, values.bit_rate, "The video's mean bit rate, as 800k or 2.5M; or source, to keep the file's size.", "RATE"
    )
    preset: str | None = _encoding(None, lambda value: text(str(value)), "The encoder's speed preset.", "NAME")
    lossless: bool = _encoding(False, switch, "Keep every pixel that no mask or correction changes bit for bit.")
    encoder_option: dict[str, Any] = _encoding(
        {}, values.assignments, "Any other option of the encoder.", "KEY=VALUE", repeatable=True
    )

    report: str | None = _writing(None, file_name, "Write what was found and done.", "FILE.json", is_path=True)
    save_masks: str | None = _writing(None, file_name, "Write the masks, one PNG a frame.", "FOLDER", is_path=True)
    overwrite: bool = _writing(False, switch, "Replace an output that exists.")
    quiet: bool = _writing(False, switch, "Print only warnings and errors.")

    workers: int | None = _running(None, whole_number(1), "Chunks to run at once here; default one a core.", "N")
    memory: int | None = _running(None, values.byte_count, "Run as many local workers as fit in, say, 8GB.", "SIZE")
    scheduler: str | None = _running(None, text, "Run on the Dask scheduler at this address.", "ADDRESS")
    scheduler_file: str | None = _running(
        None, file_name, "Run on the Dask scheduler that wrote this file.", "FILE", is_path=True
    )
    chunk_frames: int | None = _running(None, whole_number(1), "Frames in a chunk; by default it suits the clip.", "N")
    work_dir: str | None = _running(
        None, file_name, "Where finished chunks wait; default beside the output.", "FOLDER", is_path=True
    )
    keep_work: bool = _running(False, switch, "Keep the chunks, so that after an edit only those it touches are run.")

    @property
    def corrects(self) -> bool:
        """Whether any correction of the whole frame is asked for. `anchor` and `degrain_strength` imply theirs."""
        return bool(self.deflicker or self.stabilize or self.anchor or self.degrain or self.degrain_strength)

    def regions(self) -> tuple[Region, ...]:
        """Everything marked by hand. `track`, `track_from` and `invert_mask` speak for `mask` and `box` only."""
        if (self.track or self.track_from) and not (self.mask or self.box):
            raise InputError("--track needs something to follow. Add --mask or --box.")
        plain = [*(Region(mask=mask, invert_mask=self.invert_mask) for mask in self.mask), *self.box]
        return (*(replace(region, track=self.track, track_from=self.track_from) for region in plain), *self.region)

    def plates(self) -> tuple[CleanPlate, ...]:
        return (*self.plate, *(plate for region in self.region for plate in region.plate))

    def paths_read(self) -> list[Path]:
        """Every file, folder and pattern that these name as input."""
        regional = (name for region in self.regions() for name in (region.mask, region.times))
        names = *regional, *self.protect, self.times, *(plate.image for plate in self.plates())
        return [locate(name) for name in names if isinstance(name, str)]
