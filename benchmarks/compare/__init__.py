"""Damage clean clips, restore them with Reelmend, OpenCV and ffmpeg, and score the results against the originals."""
