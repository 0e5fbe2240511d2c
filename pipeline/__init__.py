"""Take scratches and dust out of film, and logos and text out of video."""

__version__ = "0.1.0"
