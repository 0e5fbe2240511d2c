"""A grey clip, presented so that it can take colour."""

from dataclasses import replace

from reelmend.media.clip import Clip
from reelmend.media.pixels import pixel_format, planar_name
from reelmend.media.source import as_source
from reelmend.media.traits import RANGE_FULL, RANGE_LIMITED


def in_colour(clip: Clip) -> Clip:
    """Grey images as RGB and grey video as YUV, with the same brightness codes. Other clips stay as they are."""
    if clip.layout.model != "grey":
        return clip
    source = as_source(clip)
    traits, pixels = source.traits, source.traits.pixels
    if source.names or pixels.is_float:
        depth = 32 if pixels.is_float else pixels.depth
        coloured = traits.stored_as(planar_name("rgb", depth, alpha=pixels.has_alpha))
    else:
        shift = (0, 0) if traits.width % 2 or traits.height % 2 else (1, 1)
        colour = traits.colour._replace(
            color_range=RANGE_FULL if traits.full_range else RANGE_LIMITED, colorspace=traits.matrix
        )
        name = planar_name("yuv", pixels.depth, shift, alpha=pixels.has_alpha)
        coloured = replace(traits, pixels=pixel_format(name), colour=colour)
    return replace(source, traits=replace(coloured, icc_profile=None), is_recoloured=True)  # the profile is a grey one
