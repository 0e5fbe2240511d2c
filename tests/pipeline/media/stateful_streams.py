"""Valid files whose packets depend on more than their own group of pictures."""

import av

from reelmend.media.bitstream import nal
from reelmend.media.bitstream.packet import set_side_data
from reelmend.media.properties import filter_chain
from tests.pipeline.media import synthetic

HUFFMAN, QUANTISER = b"\xff\xc4", b"\xff\xdb"
FIXED_GOP = {"sc_threshold": "0", "bf": "0"}


def remux(path, parts, edit=lambda number, data: data, height=None):
    """The packets of the files `parts`, which have no B-frames, in one stream. A new header travels as side data."""
    with av.open(path, "w") as output, av.open(parts[0]) as first:
        stream, number = output.add_stream_from_template(first.streams.video[0], opaque=True), 0
        stream.time_base = synthetic.Fraction(1, 25)
        stream.codec_context.height = height or stream.codec_context.height
        for part in parts:
            with av.open(part) as container:
                header = container.streams.video[0].codec_context.extradata
                for at, old in enumerate(packet for packet in container.demux(video=0) if packet.size):
                    packet = av.Packet(edit(number, bytes(old)))
                    packet.stream, packet.time_base, packet.is_keyframe = (
                        stream,
                        synthetic.Fraction(1, 25),
                        old.is_keyframe,
                    )
                    packet.pts, packet.dts, packet.duration = number, number, 1
                    if number and not at and header and path.suffix == ".mp4":
                        set_side_data(packet, "new_extradata", header)
                    output.mux(packet)
                    number += 1
    return path


def without_segment(jpeg, marker):
    while marker in jpeg.partition(b"\xff\xda")[0]:
        at = jpeg.index(marker)
        jpeg = jpeg[:at] + jpeg[at + 2 + int.from_bytes(jpeg[at + 2 : at + 4]) :]
    return jpeg


def mjpeg(path, quantiser=3, count=30, **recipe):
    options = {"huffman": "default", "qmin": str(quantiser), "qmax": str(quantiser)}
    return synthetic.make_video(path, "mjpeg", count, pixels="yuvj422p", options=options, **recipe)


def mjpeg_without_huffman_tables(folder, start=0):
    whole = mjpeg(folder / "whole.avi")
    return remux(folder / "in.avi", [whole], lambda n, data: without_segment(data, HUFFMAN) if n >= start else data)


def mjpeg_with_tables_sent_once(folder, quantisers=(3,)):
    """Each run of 16 frames states its quantiser in its first."""
    parts = [mjpeg(folder / f"{quantiser}.avi", quantiser, 16) for quantiser in quantisers]
    return remux(folder / "in.avi", parts, lambda n, data: without_segment(data, QUANTISER) if n % 16 else data)


def mjpeg_with_two_fields(folder):
    width, height = synthetic.SIZE
    fields = mjpeg(folder / "fields.avi", size=(width, height // 2))
    return remux(folder / "in.avi", [fields], lambda _, data: 2 * data, height)


def two_sample_descriptions(folder):
    parts = [
        synthetic.make_video(folder / f"{crf}.mp4", count=24, options=FIXED_GOP | {"crf": crf}) for crf in ("18", "30")
    ]
    return remux(folder / "in.mp4", parts)


def parameter_sets_sent_once(folder, codec="libx264", suffix=".mkv"):
    """Three runs of 16 frames, the last with the first's parameter sets again. Only a run's first frame has them."""
    if codec == "libx264":
        raw, recipes = "h264", [FIXED_GOP | {"crf": crf} for crf in ("18", "30", "18")]
    else:
        common = "log-level=none:pools=none:bframes=0:scenecut=0:open-gop=0:info=0:signhide="
        raw, recipes = "hevc", [{"x265-params": common + flag} for flag in "010"]

    def is_set(unit):
        return unit[0] & 0x1F in (7, 8) if raw == "h264" else unit[0] >> 1 in (32, 33, 34)

    def edit(number, data):
        return nal.join_units([unit for unit in nal.split_units(data, 0) if not (number % 16 and is_set(unit))], 0)

    parts = [
        synthetic.make_video(folder / f"{at}.{raw}", codec, 16, options=options) for at, options in enumerate(recipes)
    ]
    if suffix == "raw":
        packets = (data for part in parts for data in synthetic.packets(part))
        (path := folder / f"in.{raw}").write_bytes(b"".join(edit(*pair) for pair in enumerate(packets)))
        return path
    return remux(folder / f"in{suffix}", parts, edit)


def signed_by_an_old_x264(folder):
    """Decoders then imitate a bug in 4:4:4 CABAC, which this stream lacks: the pixels show whether they know."""
    path = synthetic.make_video(folder / "in.mp4", pixels="yuv444p", options=FIXED_GOP)
    data = path.read_bytes()
    at = data.index(b"x264 - core ") + 12
    path.write_bytes(data[:at] + b"148" + data[at + 3 :])
    return path


def with_fields(path, orders, codec="ffv1", **recipe):
    """`orders` has "prog", "tff" or "bff" for each frame."""

    def draw(number, *arguments):
        picture = synthetic.picture(number, *arguments)
        graph = filter_chain(picture, ("setfield", orders[number]))
        graph.push(picture)
        return graph.pull()

    return synthetic.make_video(path, codec, len(orders), draw=draw, **recipe)
