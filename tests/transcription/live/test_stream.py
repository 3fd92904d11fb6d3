import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hmmhum import HmmhumError, Transcriber, synthesize_hum

TUNE = [(55, 0.4), (57, 0.4), (59, 0.4), (59, 0.4), (None, 0.4), (62, 0.4), (55, 0.6), (None, 0.3)]
both_methods = pytest.mark.parametrize("method", ["joint", "two-stage"])


@both_methods
@pytest.mark.parametrize("rate", [8000, 16_000, 48_000])
def test_each_note_is_delivered_within_300_ms_of_its_end(method, rate):
    hum, stream, step = (
        synthesize_hum(TUNE, sample_rate=rate),
        Transcriber(method).stream(sample_rate=rate),
        rate // 100,
    )
    ends = range(step, len(hum.samples), step)
    delivered = [(note, end / rate) for end in ends for note in stream.push(hum.samples[end - step : end])]
    assert [(note.midi, note.symbol) for note, _ in delivered] == [(note.midi, note.symbol) for note in hum.notes]
    assert max(now - note.offset for note, now in delivered) <= 0.3


@both_methods
@settings(max_examples=6)
@given(st.lists(st.integers(0, 170_000), max_size=30))
def test_chunk_sizes_change_nothing(method, cuts):
    samples, transcriber = synthesize_hum(TUNE, sample_rate=44_100).samples, Transcriber(method)
    stream = transcriber.stream(44_100)
    delivered = [note for chunk in np.split(samples, sorted(cuts)) for note in stream.push(chunk)]
    assert delivered == transcriber.stream(44_100).push(samples)
    assert stream.finish() == transcriber.transcribe(samples, sample_rate=44_100)
    assert len(delivered) == 6


def test_stereo_integers_a_few_frames_at_a_time():
    mono, stream = (
        (synthesize_hum([(60, 0.4), (62, 0.4)]).samples * 32767).astype(np.int16),
        Transcriber().stream(16_000),
    )
    for chunk in np.split(np.c_[mono, mono], [1, 3, 6, 500, 501]):
        stream.push(chunk)
    assert stream.finish().symbols == ["R", "U2"]


def test_the_pitch_curve_grows_while_humming():
    stream = Transcriber().stream(16_000)
    stream.push(synthesize_hum([(57, 2.0)]).samples[:24_000])
    track = stream.pitch_since(1.0)
    assert track.times[0] == pytest.approx(1.0, abs=0.01)
    assert track.times[-1] > 1.4
    np.testing.assert_allclose(track.f0, 220, rtol=0.03)


def test_a_bad_chunk_loses_nothing_and_a_finished_stream_takes_no_more():
    samples, stream = synthesize_hum(TUNE).samples, Transcriber().stream(16_000)
    stream.push(samples[:20_000])
    with pytest.raises(HmmhumError, match="NaN"):
        stream.push([np.nan])
    stream.push(samples[20_000:])
    assert stream.finish() == stream.finish() == Transcriber().transcribe(samples, sample_rate=16_000)
    with pytest.raises(HmmhumError, match="finished"):
        stream.push(samples)
