"""A frame's packet as plain data, which can be stored and pickled."""

from typing import Final, NamedTuple

import av

_ALPHA: Final = "matroska_block_additional"  # where VP8 and VP9 keep their alpha


class FramePacket(NamedTuple):
    """One frame's packet."""

    number: int
    is_key: bool
    data: bytes
    alpha: bytes = b""
    is_copy: bool = False  # taken from the source, among a segment's encoded frames

    @classmethod
    def of(cls, packet: av.Packet, number: int | None = None) -> "FramePacket":
        """Unless given, the frame's number is the timestamp that the encoder was fed."""
        alpha = bytes(packet.get_sidedata(_ALPHA)) if packet.has_sidedata(_ALPHA) else b""
        return cls(int(packet.pts or 0) if number is None else number, packet.is_keyframe, bytes(packet), alpha)

    def packet(self) -> av.Packet:
        packet = av.Packet(len(self.data))  # with the padding that parsers read into
        packet.update(self.data)
        packet.is_keyframe = self.is_key
        if self.alpha:
            set_side_data(packet, _ALPHA, self.alpha)
        return packet


def set_side_data(packet: av.Packet, name: "av.packet.PktSideDataT", data: bytes) -> None:
    kind = av.packet.packet_sidedata_type_from_literal(name)
    side_data = av.packet.PacketSideData(kind, len(data))  # type: ignore[call-arg]
    side_data.update(data)
    packet.set_sidedata(side_data)
