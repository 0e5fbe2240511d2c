"""Synthetic test files, a whole pass through media/, and a plain sequential decoder as the reference."""

import pickle
import shutil
import subprocess
import tempfile
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av
import cv2
import numpy as np

from reelmend.geometry import Box
from reelmend.media.clip import Encoding, Part
from reelmend.media.frame import Patch, Repair
from reelmend.media.output import plan_output
from reelmend.media.pixel_formats import plane_views, viewable
from reelmend.media.probe import open_clip
from reelmend.media.read.demux import packets_of

SIZE = (96, 64)
HOLE = Box(4, 8, 12, 20)
QUIET_X265 = {"x265-params": "log-level=none:pools=none"}
SAMPLE_RATE = 48000

HAS_FFMPEG = bool(shutil.which("ffmpeg"))  # a second, older decoder to judge by


def scene(number, size=SIZE):
    """A smooth RGB pan, in which no two frames are alike."""
    width, height = size
    coarse = np.random.default_rng(5).integers(30, 226, (height // 8 + 2, width // 8 + 40, 3), np.uint8)
    wide = cv2.resize(coarse, None, fx=8, fy=8, interpolation=cv2.INTER_CUBIC)
    return np.ascontiguousarray(np.roll(wide, -2 * number, axis=1)[:height, :width])


def picture(number, size=SIZE, pixels="yuv420p"):
    made = av.VideoFrame.from_ndarray(scene(number, size), format="rgb24").reformat(format=pixels, threads=1)
    if len(made.format.components) in (2, 4):
        alpha = plane_views(made)[-1]
        alpha[:, : size[0] // 2] = alpha.max() / 2
    return made


def make_video(path, codec="libx264", count=30, *, size=SIZE, pixels="yuv420p", stamps=None, audio=None, **extras):
    """`stamps` count 1/25 s unless `time_base` is given. `prepare(container, stream)` may return packets to add."""
    time_base = extras.get("time_base", Fraction(1, 25))
    stamps = list(range(count) if stamps is None else stamps)
    defaults = {"g": "8"} | (QUIET_X265 if codec == "libx265" else {})
    with av.open(f"file:{path}", "w", extras.get("format"), container_options=extras.get("muxer", {})) as container:
        sound = container.add_stream(audio, SAMPLE_RATE) if audio else None  # so the video is not stream 0
        stream = container.add_stream(codec, 25, options=defaults | extras.get("options", {}), time_base=time_base)
        stream.width, stream.height, stream.pix_fmt, stream.thread_count = *size, pixels, 1
        for name, value in extras.get("context", {}).items():
            setattr(stream.codec_context, name, value)
        packets = (extras["prepare"](container, stream) if "prepare" in extras else None) or []
        for number, stamp in enumerate(stamps):
            frame = extras.get("draw", picture)(number, size, pixels)
            frame.pts, frame.time_base = stamp, time_base
            packets += stream.encode(frame)
        packets += stream.encode()
        if sound:
            packets += tone(sound, stamps[0] * time_base, (stamps[-1] - stamps[0] + 1) * time_base)
        container.mux(sorted(packets, key=lambda packet: (packet.dts or 0) * packet.time_base))
    return path


def tone(stream, start, seconds):
    """A rising tone, in which any shift in time shows."""
    times = np.arange(int(seconds * SAMPLE_RATE)) / SAMPLE_RATE
    wave = (9000 * np.sin(2 * np.pi * (200 + 300 * times) * times)).astype(np.int16).repeat(2)[None]
    packets = []
    for at in range(0, len(times), 1920):
        sound = av.AudioFrame.from_ndarray(wave[:, 2 * at : 2 * (at + 1920)].copy(), format="s16", layout="stereo")
        sound.sample_rate, sound.time_base = SAMPLE_RATE, Fraction(1, SAMPLE_RATE)
        sound.pts = int(start * SAMPLE_RATE) + at
        packets += stream.encode(sound)
    return packets + stream.encode()


def image_bytes(codec, frame, **options):
    encoder = av.CodecContext.create(codec, "w")
    encoder.format, encoder.time_base, encoder.options = frame.format, Fraction(1), options
    return b"".join(map(bytes, encoder.encode(frame) + encoder.encode()))


def make_frames(folder, names, codec="png", pixels="rgb24", size=SIZE):
    folder.mkdir(exist_ok=True)
    for number, name in enumerate(names):
        (folder / name).write_bytes(image_bytes(codec, picture(number, size, pixels)))
    return folder


class Shown(NamedTuple):
    time: float | None
    planes: list
    picture: av.VideoFrame


def decode(path, stream=None):
    """Every frame, from start to end, with no seeking and no index."""
    with open(path, "rb") as file, av.open(file) as container:  # noqa: PTH123
        video = container.streams.video[0] if stream is None else container.streams[stream]
        video.thread_count = 1
        return [Shown(frame.time, plane_views(viewable(frame)), frame) for frame in container.decode(video)]


def packets(path, kind="video", index=0):
    with av.open(f"file:{path}") as container:
        return list(map(bytes, packets_of(container, *container.streams.get(**{kind: index}))))


def listen(path):
    """The left channel at 48 kHz, and the time of its first sample."""
    with av.open(f"file:{path}") as container:
        resampler = av.AudioResampler("fltp", "stereo", SAMPLE_RATE)
        sounds = list(container.decode(audio=0))
        start = sounds[0].time
        return np.concatenate([part.to_ndarray()[0] for sound in sounds for part in resampler.resample(sound)]), start


def patches_for(layout):
    boxes = (layout.plane_box(plane, HOLE & layout.box) for plane in range(len(layout.channels)))
    return tuple(
        Patch(plane, box, np.ones(box.shape, bool), layout.from_unit(np.full(box.shape, 0.25 + plane / 8)))
        for plane, box in enumerate(boxes)
        if not box.is_empty
    )


class Result(NamedTuple):
    path: Path
    warnings: str
    copies: list


def rewrite(source, path, *, chunk=7, damaged=None, suspected=None, threads=1, **settings):
    """Paint the hole in the frames `damaged` (default all), as a job would: in segments, and through pickle."""
    clip = open_clip(source) if isinstance(source, Path) else source
    output = plan_output(clip, path, Encoding(**settings))
    numbers = np.arange(clip.frame_count)
    is_damaged = np.isin(numbers, numbers if damaged is None else damaged)
    copies = output.copyable(is_damaged if suspected is None else np.isin(numbers, suspected))
    clip, output = pickle.loads(pickle.dumps((clip, output)))
    parts = [Part(frames, None) for frames in copies]
    with tempfile.TemporaryDirectory() as work:
        for start, stop in zip([0, *(r.stop for r in copies)], [*(r.start for r in copies), len(numbers)], strict=True):
            for first in range(start, stop, chunk):
                frames, folder = range(first, min(first + chunk, stop)), Path(tempfile.mkdtemp(dir=work))
                patches = patches_for(clip.layout)
                repairs = (Repair(frame, patches if is_damaged[frame.number] else ()) for frame in clip.read(frames))
                output.write_segment(folder, repairs, threads)
                output.check_segment(folder, frames)
                parts.append(Part(frames, folder))
        built = output.join(sorted(parts, key=lambda part: part.frames.start), Path(tempfile.mkdtemp(dir=work)))
        shutil.move(built, output.folder if output.is_sequence else path)
    return Result(path, "\n".join([*clip.warnings, *output.warnings]), copies)


def painted(planes, layout):
    planes = [plane.copy() for plane in planes]
    for patch in patches_for(layout):
        planes[patch.plane][patch.box.slices] = patch.samples
    return planes


def assert_same_planes(found, expected):
    assert len(found) == len(expected)
    for plane, wanted in zip(found, expected, strict=True):
        np.testing.assert_array_equal(plane, wanted)


def assert_exact(source, path, *, stream=None):
    """The output is the source, frame for frame and sample for sample, with the hole painted."""
    layout = open_clip(source, stream=stream).layout
    for before, after in zip(decode(source, stream), decode(path), strict=True):
        assert_same_planes(after.planes, painted(before.planes, layout))


def assert_close(source, path, *, levels=3):
    """As `assert_exact` for a lossy output. Neighbouring frames of the scene differ by about ten levels."""
    layout, written = open_clip(source).layout, open_clip(path).layout
    for before, after in zip(decode(source), decode(path), strict=True):
        error = layout.to_unit(painted(before.planes, layout)[0]) - written.to_unit(after.planes[0])
        assert 255 * abs(error).mean() < levels


def assert_same_times(source, path, tolerance=1e-9):
    before, after = ([frame.time for frame in decode(file)] for file in (source, path))
    np.testing.assert_allclose(after, before, rtol=0, atol=tolerance)


def played(path):
    """The checksum of each frame by the ffmpeg program, which must find nothing to complain of."""
    command = ["ffmpeg", "-v", "error", "-nostdin", "-threads", "1", "-i", f"file:{path}"]
    command += [
        "-vsync",
        "passthrough",
        "-enc_time_base:v",
        "-1",
        "-map",
        "0:v:0",
        "-map",
        "0:a?",
        "-f",
        "framemd5",
        "-",
    ]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    assert not run.stderr
    return [line.split()[-1] for line in run.stdout.splitlines() if line.startswith("0,")]


def assert_plays(path, count):
    if HAS_FFMPEG:
        assert len(played(path)) == count
