"""Muxing a video output: stream copy, splicing and its verification."""
