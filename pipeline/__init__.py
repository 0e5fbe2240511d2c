"""Take scratches and dust out of film, and logos and text out of video.

The names in `__all__` here and in `reelmend.solvers` are the whole public interface. Every other module is internal.
"""

from reelmend.api import restore, restore_frames
from reelmend.errors import InputError, JobError
from reelmend.report import Report
from reelmend.version import __version__ as __version__

__all__ = ["InputError", "JobError", "Report", "restore", "restore_frames"]
