"""The output formats (FFmpeg's muxers), with the codecs and muxer options that each gets by default."""

from dataclasses import dataclass, field, replace

_PCM = ("pcm_s16le", "pcm_s24le")


@dataclass(frozen=True)
class OutputFormat:
    """One container format. `format` is FFmpeg's name for its muxer, and `label` the one in messages."""

    label: str
    format: str
    lossy: tuple[str, ...]  # encoders to fall back on, in order of preference
    lossless: tuple[str, ...]
    audio: str | None  # the encoder for audio that cannot be copied
    lossless_audio: tuple[str, ...] = ()  # the same, for uncompressed audio, in order of preference
    multichannel_audio: str | None = None  # the same, where those would lose a channel
    subtitles: str | None = None  # the same, for text subtitles
    # Codecs by the start of their names, where the muxer would accept more than players can read
    only: tuple[str, ...] | None = None
    never: tuple[str, ...] = ()
    unusual: tuple[str, ...] = ()  # encoders that work there, and that few players expect
    pixel_formats: tuple[str, ...] = ()  # all that it holds, where the codec does not decide
    options: dict[str, str] = field(default_factory=dict)
    global_header: bool = True  # for the codec's parameters, which otherwise go before each key frame
    has_timestamps: bool = True  # else frames are simply counted
    has_chapters: bool = False
    prefers_lossless: bool = False  # for frames that no codec has touched yet

    @property
    def is_quicktime(self) -> bool:
        return self.format in ("mp4", "mov")

    @property
    def is_matroska(self) -> bool:
        return self.format in ("matroska", "webm")

    @property
    def has_reel_name(self) -> bool:
        return self.format in ("mov", "mxf") or self.is_matroska

    def allows(self, codec: str) -> bool:
        return not codec.startswith(self.never) and (self.only is None or codec.startswith(self.only))


_KEEP_TIMESTAMPS = {"avoid_negative_ts": "disabled"}
_DELIVERY = ("libx264", "libx265", "libvpx-vp9")

MP4 = OutputFormat(
    "MP4",
    "mp4",
    lossy=_DELIVERY,
    lossless=("libx264", "libx264rgb", "libx265", "libvpx-vp9", "ffv1"),
    audio="aac",
    lossless_audio=("alac", "flac"),
    multichannel_audio="pcm_s24le",
    subtitles="mov_text",
    never=("pcm_", "vorbis", "vp8"),
    unusual=("ffv1", "png", "mjpeg", "jpeg2000"),
    has_chapters=True,
)
MOV = replace(
    MP4,
    label="MOV",
    format="mov",
    lossy=("prores_aw", "libx264", "libx265"),
    lossless=("libx264", "libx264rgb", "png", "libx265", "jpeg2000"),
    unusual=(),
    lossless_audio=("pcm_s24le",),
    never=("vorbis", "opus", "vp8", "pcm_bluray", "pcm_dvd"),
)
MATROSKA = OutputFormat(
    "MKV",
    "matroska",
    lossy=(*_DELIVERY, "ffv1"),
    lossless=("ffv1",),
    audio="flac",
    multichannel_audio="pcm_s24le",
    subtitles="subrip",
    options=_KEEP_TIMESTAMPS | {"write_crc32": "0"},
    has_chapters=True,
    prefers_lossless=True,
)
WEBM = replace(
    MATROSKA,
    label="WebM",
    format="webm",
    lossy=("libvpx-vp9",),
    lossless=("libvpx-vp9",),
    audio="libopus",
    multichannel_audio=None,
    subtitles="webvtt",
)
AVI = OutputFormat(
    "AVI",
    "avi",
    lossy=("libx264", "mpeg4", "ffv1"),
    lossless=("ffv1",),
    audio="pcm_s16le",
    never=("vorbis", "opus", "flac", "alac", "hevc", "pcm_bluray", "pcm_dvd", "pcm_s16be", "pcm_s24be"),
    global_header=False,
    has_timestamps=False,
    prefers_lossless=True,
)
TS = OutputFormat(
    "MPEG-TS",
    "mpegts",
    lossy=("libx264", "libx265"),
    lossless=("libx264", "libx264rgb", "libx265"),
    audio="aac",
    only=("h264", "hevc", "mpeg", "aac", "mp2", "mp3", "ac3", "eac3", "dts", "truehd", "opus", "s302m", "dvb_", "klv"),
    options=_KEEP_TIMESTAMPS | {"mpegts_copyts": "1"},
    global_header=False,
)
M2TS = replace(
    TS, only=(*(TS.only or ()), "pcm_bluray", "hdmv_"), audio="ac3", options=TS.options | {"mpegts_m2ts_mode": "1"}
)
PS = OutputFormat(
    "MPEG-PS",
    "vob",
    lossy=("mpeg2video",),
    lossless=(),
    audio="ac3",
    only=("mpeg1video", "mpeg2video", "mp2", "mp3", "ac3", "dts", "pcm_dvd", "dvd_subtitle"),
    global_header=False,
)
MXF = OutputFormat(
    "MXF",
    "mxf",
    lossy=("dnxhd", "prores_aw", "mpeg2video"),
    lossless=("jpeg2000", "ffv1"),
    audio="pcm_s24le",
    only=("dnxhd", "prores", "mpeg2video", "h264", "dvvideo", "ffv1", "jpeg2000", "smpte_436m", *_PCM),
    global_header=False,
    has_timestamps=False,
)
RAW_H264 = OutputFormat(
    "raw H.264",
    "h264",
    ("libx264",),
    ("libx264", "libx264rgb"),
    None,
    only=("h264",),
    global_header=False,
    has_timestamps=False,
)
RAW_HEVC = replace(RAW_H264, label="raw HEVC", format="hevc", lossy=("libx265",), lossless=("libx265",), only=("hevc",))
Y4M = OutputFormat(
    "Y4M",
    "yuv4mpegpipe",
    ("rawvideo",),
    ("rawvideo",),
    None,
    only=("rawvideo",),
    pixel_formats=(
        *("gray", "gray9le", "gray10le", "gray12le", "gray16le", "yuv411p", "yuva444p"),
        *(f"yuv{range_}{chroma}p" for range_ in ("", "j") for chroma in (420, 422, 444)),
        *(f"yuv{chroma}p{depth}le" for chroma in (420, 422, 444) for depth in (9, 10, 12, 14, 16)),
    ),
    options={"strict": "unofficial"},  # for more than 8 bits, which FFmpeg, VapourSynth and the encoders all read
    global_header=False,
    has_timestamps=False,
)

BY_SUFFIX = {
    ".mp4": MP4,
    ".m4v": MP4,
    ".mov": MOV,
    ".mkv": MATROSKA,
    ".webm": WEBM,
    ".avi": AVI,
    ".ts": TS,
    ".mts": M2TS,
    ".m2ts": M2TS,
    ".mpg": PS,
    ".mpeg": PS,
    ".vob": PS,
    ".mxf": MXF,
    ".h264": RAW_H264,
    ".264": RAW_H264,
    ".h265": RAW_HEVC,
    ".hevc": RAW_HEVC,
    ".y4m": Y4M,
}
ANIMATION_SUFFIXES = (".gif", ".webp")
READ_ONLY_VIDEO_SUFFIXES = {".wmv", ".asf", ".flv", ".ogv", ".3gp", ".dv", ".nut", ".m2v"}
# Nobody means a folder by these
UNWRITABLE_SUFFIXES = READ_ONLY_VIDEO_SUFFIXES | {".avif", ".heic", ".mp3", ".wav", ".m4a", ".txt", ".json", ".toml"}
