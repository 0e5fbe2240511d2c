"""The pieces of the overlay search that have an exact answer."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reelmend.geometry import Box, merge_boxes
from reelmend.masks.overlays import network, statistics
from reelmend.masks.overlays.calibrate import calibrated
from reelmend.masks.overlays.classify import Classifier
from reelmend.masks.overlays.evidence import Evidence
from reelmend.masks.overlays.layer import Layer, Summary
from reelmend.masks.overlays.linking import joined
from reelmend.masks.overlays.proposals import ChangeGate
from reelmend.masks.overlays.refine import sure_words, ticker_words, whole_matte, with_frozen, without_still_graphics
from reelmend.masks.overlays.stack import Area, Stack, shown_box, stored_box
from reelmend.masks.overlays.timing import Life, count_changes, steady_runs
from reelmend.masks.overlays.tube import Tube, pack, unpack
from reelmend.masks.overlays.unblend import measure
from reelmend.masks.overlays.unblend.matte import Matte
from reelmend.media.clip import Orientation
from reelmend.media.frame import Layout
from tests.support.filming import SHAPE, as_bytes, lettering, overlay, shoot

boxes = st.builds(Box.from_xywh, st.integers(0, 20), st.integers(0, 10), st.integers(1, 20), st.integers(1, 10))


def statistics_of(pictures):
    return statistics.temporal_statistics(pictures, np.full((len(pictures), 2, 1, 1), 128, np.uint8))


def test_the_weights_take_under_two_megabytes():
    sizes = [path.stat().st_size for path in network.WEIGHTS.glob("*.onnx")]
    assert len(sizes) == 3
    assert sum(sizes) < 2_000_000


@given(st.integers(1, 6), st.integers(3, 20), st.integers(3, 20))
def test_the_statistics_are_those_of_their_formulas(count, height, width):
    pictures = np.random.default_rng(height * width).integers(0, 256, (count, height, width), np.uint8)
    result = statistics_of(pictures)
    down, across = (2 * slope for slope in np.gradient(pictures.astype(float), axis=(1, 2)))
    direction = (across / np.sqrt(across**2 + down**2 + 9)).mean(axis=0)
    assert statistics.mean_picture(result)[0] == pytest.approx(pictures.mean(axis=0) / 255, abs=1e-5)
    assert statistics.deviation(result) == pytest.approx(pictures.std(axis=0), abs=0.1)
    assert result[statistics.DIRECTION][0, 1:-1, 1:-1] == pytest.approx(direction[1:-1, 1:-1], abs=1e-3)


@given(st.integers(1, 6), st.integers(3, 20), st.integers(3, 20))
def test_the_chroma_statistics_are_those_of_their_formulas(count, height, width):
    chroma = np.random.default_rng(height * width).integers(0, 256, (count, 2, height, width), np.uint8)
    result = statistics.temporal_statistics(chroma[:, 0], chroma)
    gradients = 2 * np.array(np.gradient(chroma.astype(float), axis=(2, 3)))[..., 1:-1, 1:-1]
    weights = 1 / np.sqrt(np.square(gradients).sum(axis=(0, 2), keepdims=True) + 4)
    length = np.sqrt(np.square((weights * gradients).mean(axis=1)).sum(axis=(0, 1)))
    direction, gradient, deviation = result[statistics.CHROMA]
    assert statistics.mean_picture(result)[1:] == pytest.approx(chroma.mean(axis=0) / 255, abs=1e-5)
    assert direction[1:-1, 1:-1] == pytest.approx(length, abs=1e-3)
    assert (4 * gradient[1:-1, 1:-1]) ** 2 == pytest.approx(length / weights.mean(axis=1)[0, 0], rel=1e-3)
    assert (3 * deviation) ** 2 == pytest.approx(np.sqrt(chroma.var(axis=0).sum(axis=0)), abs=0.1)


@pytest.mark.parametrize("run", [network.locate, lambda given: network.predict(given)[network.SUPPORT]])
def test_tiles_leave_no_seam(run, monkeypatch):
    given = statistics_of(overlay(shoot(1), lettering(weight=600), 235)[:, 3:, 5:])
    whole = run(given) > 0.5
    monkeypatch.setattr(network, "_TILE_OUTPUTS", {1: 128**2, network.BLOCK: 32**2})
    assert np.count_nonzero(whole ^ (run(given) > 0.5)) < 0.02 * whole.sum()


def test_the_gate_passes_new_still_edges_once_and_no_stripes():
    plain = np.full(SHAPE, 60, np.uint8)
    lettered, gate = overlay(plain, lettering(), 235), ChangeGate(Area(Box(0, 0, *SHAPE), 1), 24)
    striped = plain + 100 * (np.arange(SHAPE[1], dtype=np.uint8) // 4 % 2)
    assert gate.changed(striped, [striped]) == gate.changed(lettered, [plain]) == []
    [box] = gate.changed(lettered, [plain, lettered])
    assert lettering()[box.slices].sum() == pytest.approx(lettering().sum())
    assert box.height <= 64
    assert gate.changed(lettered, [lettered]) == []


@given(boxes, st.integers(0, 3), st.booleans())
def test_boxes_turn_as_pictures_do(box, turns, mirrored):
    layout, orientation, stored = Layout(40, 20, "grey"), Orientation(turns, mirrored), np.zeros((20, 40), bool)
    stored[box.slices] = True
    shown = shown_box(box, layout, orientation)
    assert shown == Box.of_mask(orientation.to_shown(stored))
    assert stored_box(shown, layout, orientation) == box


@given(st.lists(boxes, max_size=6), st.integers(0, 3))
def test_merged_boxes_hold_all_the_others_and_keep_apart(given, gap):
    merged = merge_boxes(given, gap)
    assert all(any(box & other == box for other in merged) for box in given)
    assert all((one.padded(gap) & other).is_empty for one in merged for other in merged if one != other)


@given(st.lists(st.booleans(), min_size=1, max_size=60))
def test_a_lasting_mark_never_blinks(flags):
    edges = [edge for run in steady_runs(np.array(flags), 0, 4) for edge in (run.start, run.stop)]
    assert all(np.diff([edge for edge in edges if 0 < edge < len(flags)]) >= 4)


@given(boxes, st.sampled_from([None, *Evidence]))
def test_tubes_survive_the_work_folder(box, evidence):
    maps = np.random.default_rng(box.width).uniform(0.4, 1, (7, *box.shape)).astype(np.float32)
    life, summary = Life(range(2, 9), range(3, 8)), Summary(0.9, 0.1, 0.5, 0.8, 20)
    tubes = [
        Tube(box, life, summary, evidence, Layer(Area(box, 1.5), maps).packed()),
        Tube(box, life, summary, None, mark=0),
    ]
    loaded = unpack(pack(tubes))
    assert [vars(tube) for tube in loaded] == [vars(tube) for tube in tubes]
    assert loaded[0].layer.unpacked().maps[network.OPACITY :] == pytest.approx(maps[network.OPACITY :], abs=0.003)


def test_a_word_that_is_partly_sure_stays_whole_and_a_merely_likely_shape_goes():
    maps = np.zeros((7, 30, 120), np.float32)
    maps[0, 8:22, 10:50], maps[0, 8:22, 10:25], maps[0, 8:22, 80:110] = 0.6, 0.98, 0.8
    kept = sure_words(Layer(Area(Box(0, 0, 30, 120), 1), maps))
    assert kept.box == Box(8, 10, 22, 50)


@pytest.mark.parametrize(
    ("level", "probability", "is_taken"),
    [(30, 0.99, False), (110, 0.92, False), (110, 0.99, True), (220, 0.92, True)],
    ids=["a blank", "windows", "a word in another colour", "a word over clutter"],
)
def test_only_what_looks_like_its_letters_goes_with_a_ticker(level, probability, is_taken):
    maps, luma = np.zeros((7, 30, 120), np.float32), np.full((30, 120), 30, np.uint8)
    maps[0, 8:22, 10:50], maps[0, 8:22, 80:110] = 0.99, probability
    luma[10:20, 12:48:4], luma[10:20, 82:108:4] = 230, level
    kept = ticker_words(Layer(Area(Box(0, 0, 30, 120), 1), maps), luma, 0.9)
    assert kept.box == Box(8, 10, 22, 110 if is_taken else 50)


@pytest.mark.parametrize(
    ("changing", "period", "count"),
    [(np.s_[8:22, 90:96], 10, 3), (np.s_[:, 90:96], 10, 0), (np.s_[8:22, 90:96], 1, 0), (np.s_[8:22, 10:110], 10, 0)],
    ids=["a digit", "the scene around it too", "flicker", "a sign that blinks"],
)
def test_a_clocks_changes_are_counted(changing, period, count):
    maps, pictures = np.zeros((7, 30, 120), np.float32), np.full((40, 30, 120), 30, np.uint8)
    maps[0, 8:22, 10:110] = 1
    pictures[np.arange(40) // period % 2 == 1, *changing] = 230
    stack = Stack({number: (luma, None) for number, luma in enumerate(pictures)}, 1)
    assert count_changes(Layer(Area(Box(0, 0, 30, 120), 1), maps), stack, range(40)) == count


@pytest.mark.parametrize(("start", "evidence"), [(20, Evidence.IN_LINE), (30, None)], ids=["at once", "later"])
def test_a_line_of_another_colour_is_proven_by_the_one_that_it_replaces(start, evidence):
    def line(frames, luma, evidence):
        maps = np.ones((7, 20, 100), np.float32)
        layer = Layer(Area(Box(0, 0, 20, 100), 1), maps).packed()
        return Tube(Box(0, 0, 20, 100), Life(frames, frames), Summary(0.98, 0, 1, luma, 20), evidence, layer)

    tubes = [line(range(20), 0.9, Evidence.COMES_OR_GOES), line(range(start, 50), 0.5, None)]
    decisions = list(Classifier([], 200, 200, 25, 0.5, False)(tubes))
    assert [decision.evidence for decision in decisions] == [Evidence.COMES_OR_GOES, evidence]


@pytest.mark.parametrize(("inside", "is_taken"), [(200, True), (90, False)], ids=["a fill", "the scene"])
def test_what_an_outline_encloses_is_taken_only_if_it_is_unlike_the_scene(inside, is_taken):
    distance = np.hypot(*np.ogrid[-24:24, -24:24])
    ring, core = (distance > 8) & (distance < 11), distance < 7
    picture = np.select([ring, distance < 9], [20, inside], 90).astype(np.uint8)
    stack = Stack({0: (picture, np.full((2, 24, 24), 128, np.uint8))}, 1)
    maps = np.zeros((7, 48, 48), np.float32)
    maps[[network.SUPPORT, network.OPACITY]] = ring
    layer = calibrated(Layer(stack.whole, maps), stack, stack.numbers)
    assert (layer.mask[core] == is_taken).all()
    assert not layer.mask[distance > 11].any()


def test_a_letter_keeps_its_accent_and_not_its_neighbour():
    letters = lettering("ÉTÉ ici", (100, 120), 40, 600)
    picture = overlay(shoot(1), letters, 235)[0]
    stack = Stack({0: (picture, np.full((2, 120, 160), 128, np.uint8))}, 1)
    seen, first = Layer.segment(stack, [0], Box.of_mask(letters > 0)), letters > 0.5
    first[:, 100 + np.flatnonzero(~first[:, 100:].any(axis=0))[8] :] = False
    accent_ends = np.flatnonzero(np.diff(first.any(axis=1)))[1]
    body = Box.of_mask(first & (np.arange(SHAPE[0]) > accent_ends)[:, None])
    matte = whole_matte(stack, stack.numbers, seen.within(body), may_grow=False).mask_on(stack.whole)
    assert matte[first].all()
    assert not matte[:, body.right + 12 :].any()


@pytest.mark.parametrize(
    ("confidence", "evidence", "sensitivity", "is_removed"),
    [(0.9, None, 0.5, True), (0.82, Evidence.SCENE_MOVES, 0.5, True), (0.82, None, 0.5, False), (0.82, None, 1, True)],
)
def test_a_box_stands_in_for_evidence_or_for_confidence_but_not_both(confidence, evidence, sensitivity, is_removed):
    tube = Tube(Box(0, 0, 20, 90), Life(range(50), range(50)), Summary(confidence, 0, 1, 0.9, 20), evidence, mark=0)
    [decision] = Classifier([], 50, 50, 25, sensitivity, is_pointed=True)([tube])
    assert decision.is_sure == is_removed


@pytest.mark.parametrize(
    ("starts", "length", "evidence"),
    [((0, 20, 40), 20, Evidence.COUNTS), ((0, 30), 30, None), ((0, 20, 40), 16, None)],
    ids=["a clock", "one change", "hidden at times"],
)
def test_letters_that_keep_taking_each_other_s_place_prove_their_line(starts, length, evidence):
    summary, digit = Summary(0.96, 0, 1, 0.9, 20), Box(0, 85, 20, 105)
    layer = Layer(Area(digit, 1), np.ones((7, 20, 20), np.float32)).packed()
    tubes = [Tube(Box(0, 0, 20, 90), Life(range(60), range(60)), summary, None, mark=0)]
    tubes += [Tube(digit, Life(*[range(start, start + length)] * 2), summary, None, layer) for start in starts]
    [decision] = Classifier([], 60, 60, 25, 0.5, is_pointed=False)(tubes)
    assert decision.evidence is evidence


@pytest.mark.parametrize(
    ("width", "confidence", "stop"),
    [(180, 0.98, 41), (8, 0.98, 52), (180, 0.65, 52)],
    ids=["the next line", "one stroke", "a doubtful find"],
)
def test_only_a_line_in_its_place_cuts_a_fade_short(width, confidence, stop):
    def tube(width, frames, core, confidence):
        return Tube(Box(0, 0, 20, width), Life(frames, core), Summary(confidence, 0, 1, 1, 20), Evidence.COMES_OR_GOES)

    line, _ = joined([tube(200, range(5, 52), range(5, 38), 0.98), tube(width, *[range(41, 90)] * 2, confidence)])
    assert line.frames == range(5, stop)


def name_and_shape(opacity, still, deviation):
    """A layer over a scene that changes much, but only by `deviation` codes in the box `still`."""
    noise = np.random.default_rng(0).normal(size=(12, 60, 200))
    noise *= np.where(Area(Box(0, 0, 60, 200), 1).covered_by(still), deviation, 30)
    chroma = np.full((2, 30, 100), 128, np.uint8)
    stack = Stack({number: (picture, chroma) for number, picture in enumerate(as_bytes(128 + noise))}, 1)
    maps = np.zeros((7, 60, 200), np.float32)
    maps[network.SUPPORT, 20:40, 20:130] = 1
    maps[[network.SUPPORT, network.GRAPHIC], 20:40, 160:180] = 1
    maps[network.OPACITY] = opacity * maps[network.SUPPORT]
    return Layer(stack.whole, maps), stack, stack.numbers


@pytest.mark.parametrize(
    ("opacity", "deviation", "right"),
    [(0.4, 2, 130), (0.4, 30, 180), (0.4, 0, 180), (1, 2, 180)],
    ids=["a still scene", "a moving one", "a bar", "an opaque mark"],
)
def test_a_faint_name_vouches_for_no_shape_where_the_scene_stands_still(opacity, deviation, right):
    layer = without_still_graphics(*name_and_shape(opacity, Box(0, 145, 60, 200), deviation))
    assert layer.box == Box(20, 20, 40, right)


@pytest.mark.parametrize(("opacity", "is_taken"), [(1, True), (0.4, False)])
def test_a_frozen_island_goes_only_with_an_opaque_name(opacity, is_taken):
    island = Box(14, 128, 46, 150)
    assert with_frozen(*name_and_shape(opacity, island, 0)).mask[island.padded(-3).slices].all() == is_taken


@pytest.mark.parametrize(("fit_error", "opacity"), [(0.0001, 0.3), (0.02, 0.4), (2, 0.5)])
def test_two_mattes_count_by_their_errors(fit_error, opacity, monkeypatch):
    layout = Layout(60, 60, "grey")

    def matte(box, opacity, error):
        ones = np.ones(box.shape, np.float32)
        return Matte(layout, box, ones > 0, opacity * ones, (0.9 * opacity * ones,), ones / 255, error * ones)

    monkeypatch.setattr(measure, "measure", lambda *_: [matte(layout.box, 0.3, fit_error)])
    fused = measure.refit(None, matte(Box(20, 20, 40, 40), 0.5, 0.04), None)
    assert (fused.opacity[30, 30], fused.opacity[5, 5]) == pytest.approx((opacity, 0.3), abs=1e-3)
    assert fused.paint[0] == pytest.approx(0.9 * fused.opacity)


@pytest.mark.parametrize(("evidence", "is_removed"), [(Evidence.SCROLLS, True), (Evidence.SCENE_MOVES, False)])
def test_a_ticker_needs_a_little_less_confidence(evidence, is_removed):
    tube = Tube(Box(0, 0, 20, 90), Life(range(50), range(50)), Summary(0.86, 0, 1, 0.9, 20), evidence)
    [decision] = Classifier([], 50, 50, 25, 0.5, is_pointed=False)([tube])
    assert decision.is_sure == is_removed


@given(st.floats(0.77, 1))
def test_packing_keeps_a_layers_confidence(confidence):
    maps = np.zeros((7, 20, 20), np.float32)
    maps[network.SUPPORT, 5:15, 5:15], maps[network.OPACITY, 5:15, 5:15] = confidence, 0.5
    layer = Layer(Area(Box(0, 0, 20, 20), 1), maps).packed().unpacked()
    assert layer.summary().confidence == pytest.approx(confidence, abs=0.003)
