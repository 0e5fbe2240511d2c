"""Audio, subtitles, chapters, attachments, timecode and tags are copied, converted or dropped with a warning."""

from fractions import Fraction

import av
import numpy as np
import pytest
from av.stream import Disposition

from reelmend.errors import InputError
from reelmend.media.clip import Encoding
from reelmend.media.output import plan_output
from reelmend.media.probe import open_clip
from reelmend.media.read.demux import open_container
from tests.pipeline.media import synthetic

MILLISECOND = Fraction(1, 1000)
CHAPTERS = [
    {"id": 1, "start": 0, "end": 400, "time_base": MILLISECOND, "metadata": {"title": "Leader"}},
    {"id": 2, "start": 400, "end": 1200, "time_base": MILLISECOND, "metadata": {"title": "Été"}},
]
CUES = [(100, 300, "First line"), (600, 500, "Zweite Zeile, süß")]
COVER = synthetic.image_bytes("png", synthetic.picture(0, (200, 200), "rgb24"))


def add_metadata_and_attachments(container, video):
    container.metadata.update(title="Reel 1", archive_id="X-17")
    container.set_chapters(CHAPTERS)
    container.add_attachment("font.ttf", "font/ttf", b"glyphs")
    container.add_attachment("cover.png", "image/png", COVER)


def subtitled(container, video):
    stream = container.add_mux_stream("subrip", time_base=MILLISECOND)
    stream.metadata["language"], stream.disposition = "deu", Disposition.forced
    add_metadata_and_attachments(container, video)
    return [cue_packet(stream, *cue) for cue in CUES]


def cue_packet(stream, start, length, text):
    packet = av.Packet(text.encode())
    packet.stream, packet.time_base, packet.pts, packet.dts, packet.duration = stream, MILLISECOND, start, start, length
    return packet


def cues(path):
    with av.open(path) as container:
        timed = [(packet, packet.time_base * 1000) for packet in container.demux(subtitles=0) if packet.size > 2]
        return [(round(p.pts * unit), round(p.duration * unit), p.decode()[0].dialogue.decode()) for p, unit in timed]


def chapters(path):
    with av.open(path) as container:
        return [(entry["start"] * entry["time_base"], entry["metadata"]["title"]) for entry in container.chapters()]


def audio_delay(source, path):
    """How much later the sound comes in `path` than in `source`, measured against each one's first frame."""
    (before, start), (after, other_start) = synthetic.listen(source), synthetic.listen(path)
    excerpt = slice(len(before) - 20000, len(before) - 16000)
    found = np.correlate(after, before[excerpt]).argmax()
    first, other_first = (float(open_clip(file).timing.start) for file in (source, path))
    return (found - excerpt.start) / synthetic.SAMPLE_RATE + (other_start - other_first) - (start - first)


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    return synthetic.make_video(tmp_path_factory.mktemp("full") / "in.mkv", audio="flac", prepare=subtitled)


def test_matroska_keeps_everything(full, tmp_path):
    result = synthetic.rewrite(full, tmp_path / "out.mkv")
    assert not result.warnings
    assert synthetic.packets(result.path, "audio") == synthetic.packets(full, "audio")
    assert cues(result.path) == CUES
    assert chapters(result.path) == chapters(full)
    assert synthetic.packets(result.path, "video", 1) == [COVER]
    with av.open(result.path) as container:
        assert [stream.type for stream in container.streams] == ["audio", "video", "subtitle", "attachment", "video"]
        assert (container.metadata["title"], container.metadata["ARCHIVE_ID"]) == ("Reel 1", "X-17")
        assert (container.streams[2].language, container.streams[2].disposition) == ("deu", Disposition.forced)
        assert (container.streams[3].name, container.streams[3].data) == ("font.ttf", b"glyphs")
    synthetic.assert_plays(result.path, 30)


def test_streams_survive_a_round_trip_through_mp4(full, tmp_path):
    result = synthetic.rewrite(full, tmp_path / "out.mp4")
    assert "cannot hold stream 2 (subrip subtitle), so it is converted to mov_text" in result.warnings
    assert "cannot hold stream 3 (attachment), so it is left out" in result.warnings
    again = synthetic.rewrite(result.path, tmp_path / "again.mp4")
    assert not again.warnings
    for path in (result.path, again.path, synthetic.rewrite(again.path, tmp_path / "back.mkv").path):
        assert chapters(path) == chapters(full)
        assert cues(path) == CUES
        assert synthetic.packets(path, "video", 1) == [COVER]
        assert open_clip(path).layout.width == 96  # and not the larger cover
        np.testing.assert_array_equal(synthetic.listen(path)[0], synthetic.listen(full)[0])


def test_what_will_be_lost_is_known_when_planning(full, tmp_path):
    warnings = "\n".join(plan_output(open_clip(full), tmp_path / "out.ts", Encoding()).warnings)
    for loss in (
        "(flac audio), so it is converted to aac",
        "(subrip subtitle), so it is left",
        "cover art",
        "chapters",
    ):
        assert loss in warnings
    assert "audio is left out" in plan_output(open_clip(full), tmp_path / "frames", Encoding()).warnings[0]


@pytest.mark.parametrize("name", ["out.mp4", "out.mov", "out.mkv", "out.webm", "out.avi", "out.ts", "out.mxf"])
@pytest.mark.parametrize(
    ("source", "recipe"),
    [
        ("in.mp4", {"audio": "aac"}),
        ("edit-list.mp4", {"audio": "aac", "stamps": range(-11, 20)}),
        ("late.ts", {"audio": "ac3", "stamps": range(500, 520)}),
        ("wrap.ts", {"audio": "ac3", "stamps": range(2386082, 2386102)}),
        ("in.mov", {"audio": "pcm_s16le", "count": 20}),
        ("in.webm", {"audio": "libopus", "codec": "libvpx", "count": 20}),
    ],
)
def test_audio_stays_in_sync(source, recipe, name, tmp_path):
    source = synthetic.make_video(tmp_path / source, size=(256, 128) if "mxf" in name else (32, 32), **recipe)
    result = synthetic.rewrite(source, tmp_path / name, chunk=11)
    # Without timestamps, sound can start only on a whole packet
    assert abs(audio_delay(source, result.path)) < (0.025 if name in ("out.avi", "out.mxf") else 0.002)
    if source.suffix == result.path.suffix:
        assert b"".join(synthetic.packets(result.path, "audio")) == b"".join(synthetic.packets(source, "audio"))
        np.testing.assert_array_equal(synthetic.listen(result.path)[0], synthetic.listen(source)[0])
        assert not result.warnings


def test_audio_whose_layout_changes_is_transcoded(tmp_path):
    def surround(container, _):
        container.streams.audio[0].codec_context.layout = "5.1"

    first = synthetic.make_video(tmp_path / "a.ts", audio="ac3", count=25).read_bytes()
    second = synthetic.make_video(tmp_path / "b.ts", audio="ac3", stamps=range(27, 52), prepare=surround).read_bytes()
    (tmp_path / "in.ts").write_bytes(first + second)
    result = synthetic.rewrite(tmp_path / "in.ts", tmp_path / "out.webm", chunk=30)
    sound, _ = synthetic.listen(result.path)
    assert "gains audio channels along the way" in result.warnings
    assert len(sound) / synthetic.SAMPLE_RATE == pytest.approx(2, abs=0.1)
    assert abs(sound[-10000:-5000]).max() > 0.05


def test_pcm_is_transcoded_without_loss(tmp_path):
    source = synthetic.make_video(tmp_path / "in.mov", audio="pcm_s24le", count=8)
    result = synthetic.rewrite(source, tmp_path / "out.mp4")
    assert "converted to alac" in result.warnings
    np.testing.assert_array_equal(synthetic.listen(result.path)[0], synthetic.listen(source)[0])


@pytest.mark.parametrize("name", ["out.mov", "out.mp4", "out.mxf", "out.mkv"])
def test_timecode_is_kept(name, tmp_path):
    source = synthetic.make_video(
        tmp_path / "in.mov", count=8, prepare=lambda _, v: v.metadata.update(timecode="10:00:07:12")
    )
    result = synthetic.rewrite(source, tmp_path / name)
    assert not result.warnings
    with av.open(result.path) as container:
        tags = {key.lower(): text for key, text in (container.metadata | container.streams.video[0].metadata).items()}
        assert len(container.streams.data) <= 1
    assert tags["timecode"] == "10:00:07:12"


@pytest.mark.parametrize("name", ["out.mov", "out.mp4", "out.mxf", "out.mkv"])
def test_a_timecodes_reel_name_is_kept_or_dropped_with_a_warning(name, tmp_path):
    tags = {"timecode": "10:00:07:12", "reel_name": "A007"}
    source = synthetic.make_video(tmp_path / "in.mov", count=8, prepare=lambda _, video: video.metadata.update(tags))
    result = synthetic.rewrite(source, tmp_path / name)
    with av.open(result.path) as container:
        found = {key.lower(): text for part in (container, *container.streams) for key, text in part.metadata.items()}
    assert (found.get("reel_name") == "A007") == (name != "out.mp4")
    assert ("reel name" in result.warnings) == (name == "out.mp4")


@pytest.mark.parametrize(("source", "name"), [("in.vob", "out.mkv"), ("in.vob", "out.vob"), ("in.ts", "out.mp4")])
def test_a_stream_that_starts_late_is_kept(source, name, tmp_path):
    def late_sound(container, _):
        return synthetic.tone(container.add_stream("ac3", synthetic.SAMPLE_RATE), 14, 1)

    def noise(number, size, pixels):  # since FFmpeg also looks at the last 250 kB of the file
        planes = np.random.default_rng(number).integers(0, 256, (size[1] * 3 // 2, size[0]), np.uint8)
        return av.VideoFrame.from_ndarray(planes, pixels)

    recipe = {"size": (64, 48), "draw": noise, "options": {"qmin": "1", "qmax": "1"}, "audio": "mp2"}
    source = synthetic.make_video(tmp_path / source, "mpeg2video", 500, prepare=late_sound, **recipe)
    assert open_clip(source).late_streams == 1
    result = synthetic.rewrite(source, tmp_path / name, chunk=250)
    assert not result.warnings
    with open_container(result.path, whole=name == "out.vob") as container:
        late = next(stream for stream in container.streams.audio if stream.name == "ac3")
        times = [frame.time for frame in container.decode(late)]
    assert len(times) == 32
    assert times[0] - open_clip(result.path).timing.start == pytest.approx(14, abs=0.02)
    assert b"".join(synthetic.packets(result.path, "audio")) == b"".join(synthetic.packets(source, "audio"))


def test_tags_of_any_name_or_encoding_are_kept(tmp_path):
    tags = {"title": "caf#", "com.example.reel": "7"}
    muxer = {"movflags": "use_metadata_tags"}
    source = synthetic.make_video(
        tmp_path / "in.mp4", count=2, muxer=muxer, prepare=lambda c, _: c.metadata.update(tags)
    )
    source.write_bytes(source.read_bytes().replace(b"caf#", b"caf\xe9"))
    with av.open(synthetic.rewrite(source, tmp_path / "out.mp4").path, metadata_encoding="latin-1") as container:
        assert (container.metadata["title"], container.metadata["com.example.reel"]) == ("café", "7")


def test_stream_picks_one_video_and_the_other_is_copied(tmp_path):
    def second(container, _):
        stream = container.add_stream("mpeg4", 25, width=48, height=32)
        return [
            packet
            for number in [*range(10), None]
            for packet in stream.encode((number is not None and synthetic.picture(number, (48, 32))) or None)
        ]

    source = synthetic.make_video(tmp_path / "in.mkv", count=10, audio="flac", prepare=second)
    assert "several video streams, and 1 is used" in open_clip(source).warnings[0]
    result = synthetic.rewrite(open_clip(source, stream=2), tmp_path / "out.mkv", lossless=True)
    assert synthetic.packets(result.path) == synthetic.packets(source)
    for before, after in zip(synthetic.decode(source, 2), synthetic.decode(result.path, 2), strict=True):
        synthetic.assert_same_planes(after.planes, synthetic.painted(before.planes, open_clip(source, stream=2).layout))
    with pytest.raises(InputError, match=r"stream 0 is not a video stream.*1 \(96x64\), 2 \(48x32\)"):
        open_clip(source, stream=0)
