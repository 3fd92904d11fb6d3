import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from hmmhum.features import _dataflow as flow
from hmmhum.features._boundary_cues import AFTER, LIVE_AFTER, MEL, cue_flow, cue_names
from hmmhum.features._mel_spectrum import FILTERS

ROWS = np.random.default_rng(0).uniform(0.1, 1, (MEL + FILTERS, 400)).round(2).astype(np.float32)
X, Y = flow.Signal.input(0), flow.Signal.input(1)
CUTS = st.lists(st.integers(0, 400), max_size=6).map(sorted)


def pushed(stream, cuts):
    return np.hstack([*map(stream.push, np.split(ROWS, cuts, axis=1)), stream.push(ROWS[:, :0], last=True)])


@given(st.integers(0, 9), CUTS)
def test_windows_equal_scipy_s_wherever_the_chunks_are_cut(reach, cuts):
    width = 2 * reach + 1
    windows = [window(X, width).at(reach) for window in (flow.window_max, flow.window_min, flow.window_median)]
    found = pushed(flow.Flow(flow.Program.of([*windows, flow.window_sum(X, width).at(reach)], reach + 2)), cuts)
    filters = ndimage.maximum_filter, ndimage.minimum_filter, ndimage.median_filter
    assert np.array_equal(found[:3], [one(ROWS[0], width, mode="nearest") for one in filters])
    np.testing.assert_allclose(found[3], width * ndimage.uniform_filter(ROWS[0], width, mode="nearest"), rtol=1e-5)


def test_arithmetic_equals_numpy_s():
    formula = flow.sqrt(abs(2 - X.at(-3) * 5)) / (flow.log(Y.at(1)) - 1) + flow.total([X, Y], (0.5, -2)) * X
    x, y = (np.pad(row, 3, "edge") for row in ROWS[:2])
    expected = np.sqrt(abs(2 - x[:-6] * 5)) / (np.log(y[4:-2]) - 1) + (0.5 * ROWS[0] - 2 * ROWS[1]) * ROWS[0]
    np.testing.assert_allclose(pushed(flow.Flow(flow.Program.of([formula], 1)), [150])[0], expected, atol=1e-3)


def test_a_signal_that_looks_further_ahead_than_the_delay_is_refused():
    with pytest.raises(ValueError, match="2 frames ahead"):
        flow.Program.of([X + Y.at(3)], 2)


@given(CUTS)
def test_a_live_cue_is_the_same_as_in_a_whole_recording(cuts):
    names = cue_names(LIVE_AFTER)
    whole = cue_flow(cue_names(), AFTER).push(ROWS, last=True)[[cue_names().index(name) for name in names]]
    assert np.isfinite(whole).all()
    assert np.array_equal(pushed(cue_flow(names, LIVE_AFTER), cuts), whole)
