from dataclasses import fields

import pytest

from reelmend.media import fingerprint
from reelmend.media.encode.encoder import EncoderConfig
from reelmend.media.pixel_formats import PixelFormat
from reelmend.media.properties import ColourTags, StreamProperties


@pytest.mark.parametrize("kind", [StreamProperties, PixelFormat, ColourTags, EncoderConfig])
def test_no_field_is_left_out_of_the_fingerprint(kind):
    names = getattr(kind, "_fields", None) or [field.name for field in fields(kind)]
    spelled = fingerprint._SPELLINGS[kind.__name__][1].split()
    assert [field.rpartition(":")[2] for field in spelled] == list(names)
