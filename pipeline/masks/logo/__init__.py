"""Find still overlays, opaque or see-through, and the times at which they show."""

from reelmend.masks.logo.search import prepare

__all__ = ["prepare"]
