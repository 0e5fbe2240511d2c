"""Whatever cannot be done is refused early, with the file, the cause and the remedy."""

import errno
import os
import struct
from pathlib import Path

import av
import numpy as np
import pytest

from reelmend.errors import InputError, JobError
from reelmend.media.clip import Encoding, Part
from reelmend.media.frame import Repair
from reelmend.media.output import plan_output
from reelmend.media.probe import open_clip
from tests.pipeline.media import synthetic

PNG = synthetic.image_bytes("png", synthetic.picture(0, pixels="rgb24"))
JPEG = synthetic.image_bytes("mjpeg", synthetic.picture(0, pixels="yuvj420p"))
DPX = synthetic.image_bytes("dpx", synthetic.picture(0, pixels="gbrp10be"))
TIFF = synthetic.image_bytes("tiff", synthetic.picture(0, pixels="rgb24"))
EXR = synthetic.image_bytes("exr", synthetic.picture(0, pixels="gbrpf32le"))
HUGE = struct.pack(">II", 60000, 50000)


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    return synthetic.make_video(tmp_path_factory.mktemp("bad") / "in.mp4", count=10)


def assert_refused(path, cause):
    with pytest.raises(InputError, match=cause) as raised:
        open_clip(path)
    assert str(path) in str(raised.value)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.mp4", b"", "empty"),
        ("a.png", b"", "empty"),
        ("a.mp4", b"no video at all " * 99, "not a video"),
        ("a.txt", b"no video at all\n" * 99, "not a video"),
        ("a.mkv", b"ffconcat version 1.0\nfile b.mkv\n", "not a video"),
        ("a.h264", bytes(range(256)) * 9, "no frame of it can be decoded|not a video"),
        ("a.png", b"no image", "damaged or of an unknown kind"),
        *[
            (f"a.{s}", data[: len(data) // 2], "cut short")
            for s, data in {"png": PNG, "jpg": JPEG, "dpx": DPX, "tif": TIFF, "exr": EXR}.items()
        ],
        *[
            (f"a.{s}", data[:12], "cut short")
            for s, data in {"png": PNG, "jpg": JPEG, "dpx": DPX, "tif": TIFF, "exr": EXR}.items()
        ],
        ("a.png", PNG[:16] + HUGE + PNG[24:], "60000x50000, and the limit is 16384"),
        ("a.dpx", DPX[:772] + HUGE + DPX[780:], "60000x50000, and the limit is 16384"),
        ("a.y4m", b"YUV4MPEG2 W16000 H16000 F25:1\nFRAME\n", "16000x16000, and the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else len(value),
)
def test_files_that_are_not_video_or_images_are_refused(name, content, cause, tmp_path):
    (tmp_path / name).write_bytes(content)
    assert_refused(tmp_path / name, cause)


def test_missing_paths_are_refused(tmp_path):
    assert_refused(tmp_path / "a.mp4", "no such file")
    assert_refused(tmp_path / "a_%04d.dpx", "for example a_0001.dpx")
    assert_refused(tmp_path, "holds no PNG")
    os.mkfifo(tmp_path / "pipe")
    assert_refused(tmp_path / "pipe", "pipe or a device")
    assert_refused(synthetic.make_frames(tmp_path, ["1.png", "1.jpg"]), "Name the frames by a pattern")


def test_an_mp4_that_lost_its_index(video, tmp_path):
    (tmp_path / "a.mp4").write_bytes(video.read_bytes()[:2000])
    assert_refused(tmp_path / "a.mp4", "cut short")


def test_audio_only(tmp_path):
    with av.open(tmp_path / "a.mka", "w") as container:
        stream = container.add_stream("flac", synthetic.SAMPLE_RATE)
        container.add_attachment("cover.png", "image/png", PNG)
        container.mux(synthetic.tone(stream, 0, 0.1))
    assert_refused(tmp_path / "a.mka", "no video, only audio and cover art")


@pytest.mark.parametrize(("name", "codec"), [("a.ts", "libx264"), ("a.h264", "libx264"), ("a.ts", "mpeg2video")])
def test_a_size_that_changes_is_found_by_the_probe(name, codec, tmp_path):
    first = synthetic.make_video(tmp_path / name, codec, 20).read_bytes()
    second = synthetic.make_video(tmp_path / name, codec, stamps=range(25, 30), size=(64, 48)).read_bytes()
    (tmp_path / name).write_bytes(first + second)
    assert_refused(tmp_path / name, r"frame \d+ is 64x48, and the first frame is 96x64")


def test_odd_frames_in_a_folder_are_named(tmp_path):
    synthetic.make_frames(tmp_path, ["1.png", "2.png", "3.png", "4.png"])
    synthetic.make_frames(tmp_path, ["2.png"], size=(64, 48))
    synthetic.make_frames(tmp_path, ["3.png"], pixels="rgb48be")
    clip = open_clip(tmp_path)
    for number, cause in [(1, r"2\.png: frame 1 is 64x48"), (2, r"3\.png: frame 2 has rgb48"), (4, "no frame 4")]:
        with pytest.raises(InputError, match=cause):
            list(clip.read([number]))
    (tmp_path / "5.png").write_bytes(PNG[:100])
    assert_refused(tmp_path, r"5\.png: this image is cut short")


@pytest.mark.parametrize("recipe", [{"options": {"bf": "0"}}, {"codec": "prores", "pixels": "yuv422p10le"}], ids=str)
def test_a_frame_that_does_not_decode_is_named(recipe, tmp_path):
    path = synthetic.make_video(tmp_path / "a.mov", **recipe)
    packet = synthetic.packets(path)[13]
    path.write_bytes(path.read_bytes().replace(packet, b"\xff" * len(packet)))
    frames = open_clip(path).read(range(30))
    assert [next(frames).number for _ in range(13)] == list(range(13))
    with pytest.raises(InputError, match=r"frame 13 \(at 0.52 s\) cannot be decoded"):
        next(frames)


def test_a_part_that_the_demuxer_skips_draws_a_warning(tmp_path):
    path = synthetic.make_video(
        tmp_path / "a.mkv", "ffv1", 200, options={"g": "1"}, muxer={"cluster_time_limit": "200"}
    )
    data = path.read_bytes()
    at = data.index(synthetic.packets(path)[150]) - 20
    path.write_bytes(data[:at] + bytes(40) + data[at + 40 :])
    clip = open_clip(path)
    assert clip.frame_count < 200
    assert "damaged" in clip.warnings[0]


def test_a_file_that_changes_is_noticed(tmp_path):
    clip = open_clip(synthetic.make_video(tmp_path / "a.mp4"))
    before = clip.fingerprint()
    assert open_clip(clip.path).fingerprint() == before
    synthetic.make_video(clip.path, options={"crf": "35"})
    assert open_clip(clip.path).fingerprint() != before
    with pytest.raises(InputError, match="changed while it was being read"):
        list(clip.read([20]))


@pytest.mark.parametrize(
    ("name", "settings", "cause"),
    [
        ("a.mp4", {"codec": "h246"}, "no video encoder called 'h246'"),
        ("a.mp4", {"codec": "aac"}, "no video encoder"),
        ("a.mp4", {"codec": "prores"}, "MP4 does not hold prores"),
        ("a.webm", {"codec": "h264"}, "WebM does not hold h264"),
        ("a.ts", {"codec": "ffv1"}, "MPEG-TS does not hold ffv1"),
        ("a.mov", {"codec": "dnxhr"}, "at least 256x120"),
        ("a.mov", {"codec": "prores", "lossless": True}, "cannot be lossless"),
        ("a.mov", {"codec": "prores", "crf": 10}, "takes no --crf"),
        ("a.mp4", {"crf": 10, "lossless": True}, "contradict"),
        ("a.mp4", {"crf": 60}, "takes 0 to 51"),
        ("a.mp4", {"preset": "quick"}, "no preset 'quick'"),
        ("a.mp4", {"options": {"speed": "9"}}, "no option speed"),
        ("a.mp4", {"options": {"aq-mode": "opera"}}, "opera"),
        ("a.mp4", {"options": {"x264-params": "speed=9"}}, "speed"),
        ("a.wmv", {}, "cannot be written"),
        ("a.png", {}, "one image cannot hold 10 frames"),
        ("a_%d.bmp", {}, "cannot be written as bmp"),
        ("a_%d.png", {"codec": "tiff"}, "disagree"),
        ("a", {"codec": "h264"}, "add .mp4 or .mkv"),
        ("a", {"crf": 18}, "add .mp4 or .mkv"),
        ("a", {"options": {"speed": "9"}}, "no option speed"),
    ],
)
def test_outputs_that_cannot_be_written(video, name, settings, cause, tmp_path, capfd):
    with pytest.raises(InputError, match=cause):
        plan_output(open_clip(video), tmp_path / name, Encoding(**settings))
    assert not list(tmp_path.iterdir())
    assert capfd.readouterr() == ("", "")


def one_segment(video, name, folder):
    clip = open_clip(video)
    output = plan_output(clip, Path(name), Encoding())
    output.copyable(np.ones(10, bool))
    folder.mkdir()
    output.write_segment(folder, map(Repair, clip.read(range(10))), 1)
    return output


@pytest.mark.parametrize("name", ["a.mp4", "frames"])
def test_a_segment_with_other_frames_is_rejected(video, name, tmp_path):
    output = one_segment(video, name, tmp_path / "segment")
    for frames in (range(9), range(11), range(1, 11)):
        with pytest.raises(JobError, match="should hold frames"):
            output.check_segment(tmp_path / "segment", frames)
    min((tmp_path / "segment").iterdir()).write_bytes(b"")
    with pytest.raises(JobError, match="should hold frames 0 to 9"):
        output.check_segment(tmp_path / "segment", range(10))


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="no device to stand for a full disk")
@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.ts"])
def test_a_full_disk_is_an_os_error(video, name, tmp_path):
    output = one_segment(video, name, tmp_path / "segment")
    (tmp_path / name).symlink_to("/dev/full")
    with pytest.raises(OSError, match="No space") as raised:
        output.join([Part(range(10), tmp_path / "segment")], tmp_path)
    assert raised.value.errno == errno.ENOSPC


def test_the_fingerprint_follows_the_settings(video):
    clip = open_clip(video)
    plans = [("a.mp4", {}), ("b.mp4", {}), ("a.mp4", {"crf": 20}), ("a.ts", {}), ("a", {}), ("a", {"codec": "dpx"})]
    prints = [plan_output(clip, Path(name), Encoding(**settings)).fingerprint() for name, settings in plans]
    assert prints[0] == prints[1]
    assert len(set(prints)) == 5
