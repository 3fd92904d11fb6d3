"""The public reader of sound, which checks the rate that it is asked for."""

import numpy as np

from hmmhum.formats.sound import _audio


def load_audio(source: _audio.AudioSource, *, sample_rate: float | None = None, rate: int = 16_000) -> np.ndarray:
    """Mono float32 samples at `rate` hertz, from a path, bytes, a file object, or an array at `sample_rate`."""
    return _audio.load_audio(source, sample_rate=sample_rate, rate=round(_audio.checked_rate(rate, "rate")))
