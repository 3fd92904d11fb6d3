import numpy as np
import pytest

from hmmhum import Transcriber, synthesize_hum

TUNE = [55, 57, 59, 60, 62, 60, 59, 57]


@pytest.mark.parametrize("size", [100, 800])
def test_a_stream_may_be_fed_from_one_buffer_that_is_filled_again(size):
    samples = synthesize_hum([(midi, 0.5) for midi in TUNE]).samples
    stream, buffer, live = Transcriber().stream(16_000), np.empty(size, np.float32), []
    for chunk in np.pad(samples, (0, 8000 + -len(samples) % size)).reshape(-1, size):
        buffer[:] = chunk
        live += stream.push(buffer)
    assert [note.midi for note in live] == [note.midi for note in stream.finish().notes] == TUNE
