"""Presenting a grey clip in a colour pixel format with neutral chroma, for colorization."""

from dataclasses import replace

from reelmend.media.clip import Clip
from reelmend.media.pixel_formats import pixel_format, planar_name
from reelmend.media.properties import RANGE_FULL, RANGE_LIMITED
from reelmend.media.source import as_source


def grey_to_colour(clip: Clip) -> Clip:
    """Grey images as RGB and grey video as YUV, with the same brightness codes. Other clips stay as they are."""
    if clip.layout.model != "grey":
        return clip
    source = as_source(clip)
    properties, pix_fmt = source.properties, source.properties.pix_fmt
    if source.names or pix_fmt.is_float:
        depth = 32 if pix_fmt.is_float else pix_fmt.depth
        coloured = properties.stored_as(planar_name("rgb", depth, alpha=pix_fmt.has_alpha))
    else:
        shift = (0, 0) if properties.width % 2 or properties.height % 2 else (1, 1)
        colour = properties.colour._replace(
            color_range=RANGE_FULL if properties.full_range else RANGE_LIMITED, colorspace=properties.matrix
        )
        name = planar_name("yuv", pix_fmt.depth, shift, alpha=pix_fmt.has_alpha)
        coloured = replace(properties, pix_fmt=pixel_format(name), colour=colour)
    return replace(
        source, properties=replace(coloured, icc_profile=None), is_recoloured=True
    )  # the profile is a grey one
