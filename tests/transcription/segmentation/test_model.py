import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hmmhum import HmmhumError, Transcriber, synthesize_hum
from hmmhum.formats.tables._arrays import shipped

RELEASED = Path(__file__).parents[2] / "released" / "transcriber-v1.npz"
SAMPLES = synthesize_hum([(55, 0.5), (59, 0.5), (57, 0.5)]).samples


def altered(path, change):
    with np.load(RELEASED) as archive:
        arrays = dict(archive)
    change(arrays)
    np.savez(path, **arrays)
    return path


@pytest.mark.parametrize("method", ["joint", "two-stage"])
def test_a_model_of_format_1_still_transcribes(method):
    assert Transcriber(method, model=RELEASED).transcribe(SAMPLES, sample_rate=16_000).symbols == ["R", "U4", "D2"]


def test_the_shipped_models_stay_under_3_mb():
    assert 0 < sum(path.stat().st_size for path in shipped("").glob("*.npz")) < 3_000_000


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda arrays: arrays.update(format_version=2), "version 2 is newer .* upgrade"),
        (lambda arrays: arrays.update(kind="melody"), "expected a 'transcriber' model"),
        (lambda arrays: arrays.pop("joint.final.means"), "lacks 'joint.final.means'"),
        (lambda arrays: arrays["intervals.means"].fill(np.nan), "not finite"),
        (lambda arrays: arrays["joint.live.forest0.splits"].fill(9999), "outside"),
        (lambda arrays: arrays.update(extra=np.array([print], object)), "not an hmmhum model"),
    ],
)
def test_a_bad_model_is_refused_and_left_alone(tmp_path, change, cause):
    path = altered(tmp_path / "bad.npz", change)
    before = path.read_bytes()
    with pytest.raises(HmmhumError, match=f"bad.npz: .*{cause}"):
        Transcriber(model=path)
    assert path.read_bytes() == before


def test_a_model_that_unpacks_too_large_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "big.npz", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("kind.npy", bytes(129 * 2**20))
    with pytest.raises(HmmhumError, match="limit of 128 MB"):
        Transcriber(model=tmp_path / "big.npz")


@settings(max_examples=60)
@given(st.integers(0, 1000), st.sampled_from([np.ravel, np.transpose, np.zeros_like, lambda a: np.ravel(a)[:1], str]))
def test_any_misshapen_array_gives_a_clear_error_or_a_working_model(tmp_path, number, spoil):
    def change(arrays):
        name = sorted(arrays)[number % len(arrays)]
        arrays[name] = spoil(arrays[name])

    try:
        transcriber = Transcriber(model=altered(tmp_path / "odd.npz", change))
    except HmmhumError as error:
        assert "odd.npz" in str(error)
    else:
        assert transcriber.transcribe(SAMPLES, sample_rate=16_000).duration > 2
