"""Each encoder's options: visually lossless by default, and with the source's profile where that is known."""

from collections.abc import Callable
from typing import NamedTuple

from reelmend.media.bitstream import hdr10
from reelmend.media.clip import Encoding
from reelmend.media.containers import OutputFormat
from reelmend.media.properties import MATRIX_601, MATRIX_709, StreamProperties
from reelmend.media.read.video import Video
from reelmend.media.source import Source

Options = dict[str, str]

# The encoder for a source's codec, or for a name that the user may give
ENCODERS = {
    "h264": "libx264",
    "avc": "libx264",
    "x264": "libx264",
    "hevc": "libx265",
    "h265": "libx265",
    "x265": "libx265",
    "av1": "libsvtav1",
    "vp9": "libvpx-vp9",
    "vp8": "libvpx",
    "prores": "prores_aw",
    "dnxhr": "dnxhd",
    "mpeg2": "mpeg2video",
    "dv": "dvvideo",
}
ALWAYS_LOSSLESS = {"ffv1", "huffyuv", "ffvhuff", "utvideo", "magicyuv", "png", "qtrle", "rawvideo", "r210", "r10k"}
ALWAYS_LOSSLESS |= {"v210", "v410", "zlib", "jpegls", "jpeg2000"}
OPTIONALLY_LOSSLESS = {"libx264", "libx264rgb", "libx265", "libvpx-vp9"}
IMPLIED_MATRIX = {"dnxhd": MATRIX_709, "mjpeg": MATRIX_601, "libvpx": MATRIX_601}  # whatever the tags say
DEFAULT_CRF = {"libx264": 16, "libx264rgb": 16, "libx265": 17, "libsvtav1": 18, "libvpx-vp9": 15, "libvpx": 6}
HIGHEST_CRF = {"libx264": 51, "libx264rgb": 51, "libx265": 51, "libsvtav1": 63, "libvpx-vp9": 63, "libvpx": 63}
PRESETS = ("ultrafast", "superfast", "veryfast", "faster", "fast", "medium", "slow", "slower", "veryslow", "placebo")

_FIXED_QUANTISER = {"mpeg1video", "mpeg2video", "mpeg4", "mjpeg", "msmpeg4", "msmpeg4v2", "wmv1", "wmv2", "flv"}
TAKE_BITRATE = {*DEFAULT_CRF, *_FIXED_QUANTISER}
_INTERLACING_FLAGS = dict.fromkeys(("libx264", "libx264rgb", "mpeg2video", "mpeg4"), "+ildct+ilme")
_INTERLACING_FLAGS |= dict.fromkeys(("prores", "prores_aw", "prores_ks", "dvvideo"), "+ildct")
OWN_RATE_CONTROL = {"b", "qp", "crf"}
_SVT_PRESETS = (12, 11, 10, 9, 8, 7, 5, 4, 2, 0)  # for each of PRESETS
_VPX_PRESETS = (8, 6, 5, 4, 4, 3, 2, 1, 0, 0)  # cpu-used, for each of PRESETS
_PRORES_PROFILES = ("Proxy", "LT", "Standard", "HQ", "4444", "XQ")
# Mbit/s, by the bytes in a frame
_DNXHD_RATES = {188416: 36, 212992: 42, 303104: 60, 458752: 90, 606208: 120, 917504: 185, 1835008: 350}
_SMALLEST_SLICED_SIDE = 16  # pixels: a chosen limit, below which FFV1 is written as version 1, without slices
_DNXHR_PROFILES = {"yuv422p": "dnxhr_hq", "yuv422p10le": "dnxhr_hqx"}


class EncoderRequest(NamedTuple):
    encoder: str
    clip: Source
    target: StreamProperties
    container: OutputFormat
    encoding: Encoding
    is_lossless: bool

    @property
    def source_profile(self) -> str | None:
        """The source's profile, if the source's codec is being written."""
        clip = self.clip
        return clip.profile if isinstance(clip, Video) and self.encoder.startswith(clip.codec) else None

    @property
    def rate_factor(self) -> Options:
        crf = self.encoding.crf
        if crf is None and OWN_RATE_CONTROL & set(self.encoding.options):
            return {}
        return {"crf": f"{DEFAULT_CRF[self.encoder] if crf is None else crf:g}"}

    def speed(self, by_preset: tuple[int, ...]) -> str:
        """The preset for an encoder that numbers them."""
        preset = self.encoding.preset or "fast"
        return str(by_preset[PRESETS.index(preset)]) if preset in PRESETS else preset


def options_for(request: EncoderRequest) -> Options:
    build = _OPTIONS_BY_ENCODER.get(
        request.encoder, _fixed_quantiser if request.encoder in _FIXED_QUANTISER else lambda _: {}
    )
    options = build(request)
    if request.target.interlaced and request.encoder in _INTERLACING_FLAGS:
        options["flags"] = _INTERLACING_FLAGS[request.encoder]
    return merged(options, request.encoding.options)


def merged(options: Options, added: Options) -> Options:
    """`added` overrides, except that lists of parameters are joined."""
    lists = {key: f"{options[key]}:{added[key]}" for key in added if key.endswith("-params") and options.get(key)}
    return {key: value for key, value in (options | added | lists).items() if value or key in added}


def _parameters(values: Options) -> str:
    return ":".join(f"{key}={value}" for key, value in values.items())


def _x264(request: EncoderRequest) -> Options:
    quality = {"qp": "0", "preset": "ultrafast"} if request.is_lossless else request.rate_factor | {"preset": "fast"}
    if request.encoding.preset:
        quality["preset"] = request.encoding.preset
    if request.container.format in ("avi", "mxf"):  # which would not say when a B-frame is shown
        quality["bf"] = "0"
    values = hdr10.parameters(request.target, "mastering-display", "cll")
    if request.encoding.bitrate:  # segments then differ in their rate factors, and must still share one header
        values["stitchable"] = "1"
    return quality | {"x264-params": _parameters(values)}


def _x265(request: EncoderRequest) -> Options:
    values = {"log-level": "none", "pools": "none", "frame-threads": "1", "open-gop": "0"}
    values |= hdr10.parameters(request.target, "master-display", "max-cll")
    if request.is_lossless:
        values["lossless"] = "1"
    elif request.encoding.bitrate:  # the header would list each segment's own rate factor
        values["info"] = "0"
    preset = request.encoding.preset or ("ultrafast" if request.is_lossless else "fast")
    return ({} if request.is_lossless else request.rate_factor) | {"preset": preset, "x265-params": _parameters(values)}


def _svt(request: EncoderRequest) -> Options:
    values = {"lp": "1"} | hdr10.parameters(request.target, "mastering-display", "content-light", whole_numbers=False)
    return request.rate_factor | {"preset": request.speed(_SVT_PRESETS), "svtav1-params": _parameters(values)}


def _vpx(request: EncoderRequest) -> Options:
    options = {"cpu-used": request.speed(_VPX_PRESETS), "g": "120"}
    if request.target.pix_fmt.has_alpha or request.encoder == "libvpx":
        options["auto-alt-ref"] = "0"  # VP8 would put unshown pictures in packets of their own
    if request.is_lossless:
        return options | {"lossless": "1"}
    return options | request.rate_factor | {"b": "1G" if request.encoder == "libvpx" else "0"}


def _prores(request: EncoderRequest) -> Options:
    is_full = request.target.pix_fmt.chroma_shift == (0, 0)
    fitting = _PRORES_PROFILES[4:] if is_full else _PRORES_PROFILES[3::-1]
    own = request.source_profile
    return {"profile": str(_PRORES_PROFILES.index(own if own in fitting else fitting[0]))}


def _dnx(request: EncoderRequest) -> Options:
    own, target, clip = request.source_profile or "", request.target, request.clip
    megabits = None
    if own == "DNXHD" and isinstance(clip, Video):
        megabits = _DNXHD_RATES.get(int(clip.table.size[0]))
    elif target.interlaced and (target.width, target.height) == (1920, 1080):  # DNxHR has no interlaced coding
        megabits = 185
    if megabits:
        return {"b": f"{megabits}M", "flags": "+ildct" if target.interlaced else ""}
    profile = own.lower().replace(" ", "_") if own.startswith("DNXHR") else None
    return {"profile": profile or _DNXHR_PROFILES.get(target.pix_fmt.name, "dnxhr_444")}


def _ffv1(request: EncoderRequest) -> Options:
    has_slices = min(request.target.width, request.target.height) >= _SMALLEST_SLICED_SIDE
    return {"g": "1"} | ({"level": "3", "slicecrc": "1"} if has_slices else {"level": "1"})


def _jpeg2000(request: EncoderRequest) -> Options:
    return {"pred": "dwt53"}  # the reversible wavelet


def _fixed_quantiser(request: EncoderRequest) -> Options:
    if request.encoding.bitrate:
        return {"b": "50M"}  # for the dry run only
    return {} if "b" in request.encoding.options else {"b": "50M", "qmin": "2", "qmax": "2"}


_OPTIONS_BY_ENCODER: dict[str, Callable[[EncoderRequest], Options]] = {
    "libx264": _x264,
    "libx264rgb": _x264,
    "libx265": _x265,
    "libsvtav1": _svt,
    "libvpx": _vpx,
    "libvpx-vp9": _vpx,
    "prores_aw": _prores,
    "prores_ks": _prores,
    "dnxhd": _dnx,
    "ffv1": _ffv1,
    "jpeg2000": _jpeg2000,
}
