"""Opening a demuxer safely (no playlists, no other protocols), choosing its video stream, and opening a decoder."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import cast

import av
import av.logging
from av.container import InputContainer
from av.stream import DataStream, Discard, Disposition, Stream

from reelmend.errors import InputError
from reelmend.media.log import capture_log
from reelmend.media.properties import MAX_PIXELS
from reelmend.storage import is_local

TAG_ERRORS = "surrogateescape"  # tags that are not UTF-8 pass through as they are
DECODER_LIMITS = {"max_pixels": str(MAX_PIXELS)}

_REMOTE_BUFFER = 2**20  # bytes in each read from an object store
# FFmpeg renders text files as pictures, and follows playlists to other files
_NOT_VIDEO = {"tty", "bin", "xbin", "adf", "idf", "hls", "dash", "concat", "imf", "sdp"}
# The probed packets are not buffered, and FFmpeg goes back to the start of these formats afterwards
_PROBE_WHOLE = {"probesize": str(2**62), "analyzeduration": str(2**50), "fflags": "+nobuffer", "scan_all_pmts": "1"}
_FORMATS = ",".join(av.formats_available - _NOT_VIDEO)


@contextmanager
def open_container(path: Path, *, whole: bool = False) -> Iterator[InputContainer]:
    """With `whole`, an MPEG program or transport stream is first read to its end, to find streams that start late."""
    with ExitStack() as stack:
        local = is_local(path)
        options = DECODER_LIMITS | {"protocol_whitelist": "file" if local else "none", "format_whitelist": _FORMATS}
        options |= _PROBE_WHOLE if whole else {}
        try:
            file = f"file:{path}" if local else stack.enter_context(path.open("rb"))
            container = av.open(file, "r", options=options, metadata_errors=TAG_ERRORS, buffer_size=_REMOTE_BUFFER)
        except (FileNotFoundError, PermissionError) as error:
            raise read_error(path, error) from None
        except av.FFmpegError as error:
            raise InputError(
                f"{path}: this is not a video, or it is cut short or damaged ({error.strerror}). "
                "Check that a player can open it."
            ) from None
        yield stack.enter_context(container)


def read_error(path: Path, error: OSError) -> InputError:
    cause = "there is no such file or folder" if isinstance(error, FileNotFoundError) else error.strerror or error
    return InputError(f"{path}: cannot read it ({cause}). Check the name and the permissions.")


def choose_stream(path: Path, container: InputContainer, wanted: int | None) -> av.VideoStream:
    """The stream numbered `wanted` in the file, or else the one that a player would show."""
    videos = [stream for stream in container.streams.video if not is_attached_pic(stream)]
    if not videos:
        types = {"cover art" if is_attached_pic(stream) else stream.type for stream in container.streams}
        kinds = " and ".join(sorted(types)) or "nothing"
        raise InputError(f"{path}: it has no video, only {kinds}. Give a video, an image or a folder of frames.")
    if wanted is not None:
        listed = ", ".join(f"{stream.index} ({_size(stream)})" for stream in videos)
        videos = [stream for stream in videos if stream.index == wanted]
        if not videos:
            raise InputError(f"{path}: stream {wanted} is not a video stream. Give --stream one of: {listed}.")
    chosen = max(videos, key=_default_rank)
    if chosen.codec_context is None:
        raise InputError(f"{path}: no decoder knows the codec of stream {chosen.index}. Convert it to FFV1 or ProRes.")
    return chosen


def codec_name(stream: Stream) -> str:
    """Empty if FFmpeg does not know the codec."""
    if stream.codec_context:
        return stream.codec_context.codec.canonical_name
    return (stream.name or "") if isinstance(stream, DataStream) else ""


def is_attached_pic(stream: Stream) -> bool:
    return bool(stream.disposition & Disposition.attached_pic)


def isolate_stream(container: InputContainer, index: int) -> av.VideoStream:
    """The stream at `index`, with the demuxer told to skip the others."""
    for stream in container.streams:
        if stream.index != index:
            stream.discard = Discard.all
    return cast(av.VideoStream, container.streams[index])


def demux(container: InputContainer, *streams: Stream) -> Iterator[av.Packet]:
    """The packets of `streams`, or of all, and last an empty one for each."""
    with suppress(IndexError):  # PyAV's, after all of those, if the demuxer has met a stream that it did not list
        yield from container.demux(*streams)


def count_streams(container: InputContainer) -> int:
    """With those that the demuxer has met since it was opened, which PyAV does not list."""
    with capture_log(av.logging.INFO):
        dump = container.dumps_format()  # type: ignore[attr-defined]
    return len(set(re.findall(r"^ *Stream #0:(\d+)", dump, re.MULTILINE)))


def packets_of(container: InputContainer, *streams: Stream) -> Iterator[av.Packet]:
    """The packets that hold data. An empty one would tell a decoder that the stream has ended."""
    return (packet for packet in demux(container, *streams) if packet.size)


def open_decoder(stream: av.VideoStream) -> av.VideoCodecContext:
    decoder = stream.codec_context
    tags = {key.lower(): value for key, value in stream.metadata.items()}
    if tags.get("alpha_mode") == "1" and decoder.name in ("vp8", "vp9"):  # FFmpeg's own decoders ignore the alpha
        name = "libvpx" if decoder.name == "vp8" else "libvpx-vp9"
        decoder = cast(av.VideoCodecContext, av.CodecContext.create(name, "r"))
    decoder.thread_count = 1
    decoder.options = dict(DECODER_LIMITS)
    return decoder


def first_picture(container: InputContainer, stream: av.VideoStream) -> av.VideoFrame | None:
    decoder = open_decoder(stream)
    return next((picture for packet in demux(container, stream) for picture in decoder.decode(packet)), None)


def _default_rank(stream: av.VideoStream) -> tuple[bool, bool, int]:
    area = stream.width * stream.height if stream.codec_context else 0
    return stream.frames != 1, bool(stream.disposition & Disposition.default), area


def _size(stream: av.VideoStream) -> str:
    return f"{stream.width}x{stream.height}" if stream.codec_context else "unknown codec"
