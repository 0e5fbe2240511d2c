"""Masks that follow their object."""

from reelmend.masks.tracking.follow import track

__all__ = ["track"]
