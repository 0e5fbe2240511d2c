"""Demuxing and decoding video, frame-accurately and from any point."""
