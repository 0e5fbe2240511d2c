"""The text by which stream properties and encoder settings enter a job's fingerprint.

It is their `repr` as of release 0.1.0, and is frozen here so that renaming a field does not orphan unfinished work.
"""

# For each class: its name in the text, and its fields, as "name in the text:attribute" where the two differ.
_SPELLINGS = {
    "StreamProperties": (
        "Traits",
        "pixels:pix_fmt width height colour field_order aspect display_matrix mastering:mastering_display "
        "light_level:content_light_level icc_profile chroma_site:chroma_location unkept:dropped_side_data",
    ),
    "PixelFormat": ("PixelFormat", "name model depth is_float chroma_shift has_alpha storage order is_packed"),
    "ColourTags": ("Colour", "color_range colorspace color_primaries color_trc"),
    "EncoderConfig": ("Setup", "encoder source target rate options has_header:global_header"),
}


def stable_repr(value: object) -> str:
    if spelling := _SPELLINGS.get(type(value).__name__):
        name, fields = spelling
        pairs = (field.split(":") for field in fields.split())
        return f"{name}({', '.join(f'{pair[0]}={stable_repr(getattr(value, pair[-1]))}' for pair in pairs)})"
    if type(value) is tuple and len(value) > 1:
        return f"({', '.join(map(stable_repr, value))})"
    return repr(value)
