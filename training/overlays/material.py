"""The pictures, clip art, footage and fonts that samples are made of. README.md gives their sources and licences."""

import re
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import av
import cv2
import numpy as np
from fontTools.ttLib import TTFont

from reelmend.imaging.resample import downscale

PICTURE_PACKAGES = """
    gcompris-qt-data gnome-backgrounds lomiri-wallpapers lomiri-wallpapers-16.04 lomiri-wallpapers-20.04
    mate-backgrounds palapeli-data plasma-workspace-wallpapers renpy-demo renpy-thequestion ukui-wallpapers
"""
SPRITE_PACKAGES = "openclipart-png tuxpaint-stamps-default"
FONT_PACKAGES = """
    3270 arphic-ukai bebas-neue cabin comfortaa comic-neue courier-prime dancingscript dejavu-core dejavu-extra
    dotgothic16 dseg ebgaramond font-awesome freefont-ttf hosny-amiri jura kacst kaushanscript lato league-spartan
    leckerli-one liberation2 lobster lohit-deva materialdesignicons-webfont nanum noto-cjk noto-core noto-mono ocr-b
    oldstandard open-sans play quicksand roboto-slab roboto-unhinted tlwg-garuda-ttf vlgothic vollkorn wqy-microhei
    yanone-kaffeesatz
"""
# Folders and archives whose pictures hold next to no lettering.
_SUBJECTS = {"animals", "buildings", "food", "people", "plants", "recreation", "tools", "transportation", "household"}
_ALBUMS = ("categorization", "details", "erase", "explore_", "paintings", "photo_hunter")
_LONGEST_PICTURE, _LONGEST_SPRITE, _LONGEST_FRAME = 1280, 320, 854  # pixels
_MAX_FRAMES, _STILL_STRIDE = 1200, 20  # frames of each video, and how often one also serves as a picture


@dataclass(frozen=True)
class Font:
    path: Path
    package: str
    characters: frozenset[int]


@dataclass(frozen=True)
class Material:
    pictures: list[np.ndarray]  # uint8 RGB
    sprites: list[np.ndarray]  # uint8 RGBA
    footage: list[np.ndarray]  # uint8 RGB, shaped (frames, rows, columns, 3)
    fonts: list[Font]


def load_material(folder: Path, videos: list[Path]) -> Material:
    """Debian's packages are unpacked in `folder`, not installed."""
    pictures = [picture for name in PICTURE_PACKAGES.split() for picture in _pictures(_unpacked(name, folder))]
    sprites = [sprite for name in SPRITE_PACKAGES.split() for sprite in _sprites(_unpacked(name, folder))]
    fonts = [font for name in FONT_PACKAGES.split() for font in _fonts(_unpacked(f"fonts-{name}", folder))]
    footage = [_frames(video) for video in videos]
    return Material(
        [*pictures, *(still for video in footage for still in video[::_STILL_STRIDE])], sprites, footage, fonts
    )


def _unpacked(package: str, folder: Path) -> Path:
    if not (folder / package).exists():
        folder.mkdir(parents=True, exist_ok=True)
        subprocess.run(["apt-get", "download", package], cwd=folder, check=True)
        subprocess.run(["dpkg", "-x", next(folder.glob(f"{package}_*.deb")), folder / package], check=True)
    return folder / package


def _files(root: Path, *suffixes: str) -> list[Path]:
    return sorted(path for path in root.rglob("*") if path.suffix in suffixes and not path.is_symlink())


def _pictures(root: Path) -> Iterator[np.ndarray]:
    files = _files(root, ".jpg", ".webp") if "wallpapers" not in root.name else _files(root, ".jpg", ".png")
    if root.name.startswith("renpy"):  # its backdrops, and not its menus
        files = [path for path in files if path.name.startswith("bg ")]
    encoded = [path.read_bytes() for path in files if path.stem != "screenshot"]
    for album in (path.read_bytes() for path in _files(root, ".rcc") if path.stem.startswith(_ALBUMS)):
        starts = (match.start() for match in re.finditer(rb"RIFF....WEBP", album, re.DOTALL))
        encoded += [album[at : at + 8 + int.from_bytes(album[at + 4 : at + 8], "little")] for at in starts]
    for data in encoded:
        picture = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_COLOR_RGB)
        if picture is not None and min(picture.shape[:2]) >= 200:
            yield _at_most(picture, _LONGEST_PICTURE)


def _sprites(root: Path) -> Iterator[np.ndarray]:
    for path in _files(root, ".png"):
        width, height = np.frombuffer(path.read_bytes()[16:24], ">u4")
        if _SUBJECTS.intersection(path.parts) and 100 <= min(width, height) <= max(width, height) <= 1500:
            sprite = cv2.imread(str(path), cv2.IMREAD_UNCHANGED)
            if sprite is not None and sprite.shape[2:] == (4,) and sprite.dtype == np.uint8 and sprite[..., 3].any():
                yield _at_most(cv2.cvtColor(sprite, cv2.COLOR_BGRA2RGBA), _LONGEST_SPRITE)


def _fonts(root: Path) -> Iterator[Font]:
    for path in _files(root, ".ttf", ".otf", ".ttc"):
        if not re.search("Hairline|Thin|Math|Initials|Weather|Quran", path.name):
            yield Font(path, root.name, frozenset(TTFont(path, fontNumber=0, lazy=True).getBestCmap() or ()))


def _frames(video: Path) -> np.ndarray:
    with av.open(str(video)) as container:
        frames = islice(container.decode(video=0), _MAX_FRAMES)
        return np.stack([_at_most(frame.to_ndarray(format="rgb24"), _LONGEST_FRAME) for frame in frames])


def _at_most(picture: np.ndarray, longest: int) -> np.ndarray:
    factor = max(picture.shape[:2]) / longest
    return downscale(picture, factor) if factor > 1 else picture
