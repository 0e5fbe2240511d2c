import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from reelmend.execution.plan import plan_chunks


@given(
    count=st.integers(1, 20_000),
    gop=st.integers(1, 30_000),
    length=st.none() | st.integers(1, 500),
    edges=st.sets(st.floats(0, 1), max_size=6),
)
def test_every_frame_is_in_exactly_one_part(count, gop, length, edges):
    marks = sorted({round(edge * count) for edge in edges})
    copies = [range(start, stop) for start, stop in zip(marks[::2], marks[1::2], strict=False)]
    plan = plan_chunks(count, np.arange(0, count, gop), lead_in=20, copies=copies, length=length)
    assert all(plan.chunks)
    assert sorted(number for part in (*plan.chunks, *plan.copies) for number in part) == list(range(count))


def test_lead_ins_of_a_long_film_begin_at_key_frames():
    chunks = plan_chunks(130_000, np.arange(0, 130_000, 48), lead_in=20).chunks
    assert {(chunk.start - 20) % 48 for chunk in chunks[1:]} == {0}
    assert 400 < len(chunks) < 470


def test_one_key_frame_does_not_make_decoding_quadratic():
    assert len(plan_chunks(130_000, np.array([0]), lead_in=20).chunks) == 4


def test_a_short_clip_is_halved_for_two_cores():
    assert plan_chunks(300, np.arange(0, 300, 50), lead_in=20).chunks == [range(150), range(150, 300)]
