"""See-through overlays: notice them, measure them, and invert the blend."""

from reelmend.masks.watermark.still import see_through

__all__ = ["see_through"]
