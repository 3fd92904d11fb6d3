import io
import os
import struct
import threading

import av
import numpy as np
import pytest
import soundfile
import soxr
from hypothesis import given
from hypothesis import strategies as st

from hmmhum import HmmhumError, HmmhumWarning, Transcriber, synthesize_hum
from hmmhum.formats import _audio
from hmmhum.formats._audio import audio_title, load_audio

MIDI = [55, 57, 59, 59, 62, 60, 55]
RATE = 48_000
SAMPLES = synthesize_hum([(midi, 0.45) for midi in MIDI], sample_rate=RATE).samples


def heard(source, **options):
    return [note.midi for note in Transcriber().transcribe(source, **options).notes]


def plain(kind="WAV", subtype=None, samples=SAMPLES, rate=RATE):
    file = io.BytesIO()
    soundfile.write(file, samples, rate, subtype, format=kind)
    return file.getvalue()


def encoded(kind, codec, *, video=False, options=None, tags=()):
    file = io.BytesIO()
    with av.open(file, "w", format=kind, options=options) as container:
        container.metadata.update(tags)
        sound = container.add_stream(codec, rate=RATE, layout="mono") if codec else None
        if video:
            picture = container.add_stream("mpeg4", rate=5, width=32, height=32)
            container.mux(picture.encode(av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), np.uint8), format="rgb24")))
            container.mux(picture.encode())
        if sound:
            frame = av.AudioFrame.from_ndarray(SAMPLES[None], format="flt", layout="mono")
            frame.sample_rate, frame.pts = RATE, 0
            container.mux(sound.encode(frame))
            container.mux(sound.encode())
    return file.getvalue()


def size_zero():
    data = plain()
    return data[:4] + struct.pack("<I", 0) + data[8:40] + struct.pack("<I", 0) + data[44:]


FILES = {
    **{f"wav {kind}": lambda kind=kind: plain("WAV", kind) for kind in ("PCM_U8", "PCM_24", "PCM_32", "FLOAT", "ULAW")},
    "wav": plain,
    "extensible": lambda: plain("WAVEX"),
    "size 0": size_zero,
    "flac": lambda: plain("FLAC"),
    "aiff": lambda: plain("AIFF"),
    "vorbis": lambda: plain("OGG", "VORBIS"),
    "opus": lambda: encoded("ogg", "libopus"),
    "mp3": lambda: encoded("mp3", "libmp3lame"),
    "m4a": lambda: encoded("ipod", "aac"),
    "webm": lambda: encoded("webm", "libopus"),
    "browser webm": lambda: encoded("webm", "libopus", options={"live": "1"}),
    "video": lambda: encoded("mp4", "aac", video=True),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", FILES)
def test_every_format_gives_the_same_notes_whatever_its_name(kind, tmp_path):
    path = tmp_path / "мой напев 鼻歌.RAW"
    path.write_bytes(FILES[kind]())
    assert heard(path) == MIDI


@pytest.mark.parametrize("rate", [8000, 11_025, 44_100, 192_000])
def test_every_rate_gives_the_same_notes(rate):
    assert heard(plain(samples=soxr.resample(SAMPLES, RATE, rate), rate=rate)) == MIDI


def knocked():
    samples = np.concatenate([np.zeros(RATE // 2), SAMPLES * 0.01])
    samples[8000:8960] += np.random.default_rng(0).uniform(-1, 1, 960) * np.linspace(1, 0, 960)
    return samples


ARRAYS = {
    "left only": np.c_[SAMPLES, 0 * SAMPLES],
    "right only": np.c_[0 * SAMPLES, SAMPLES],
    "opposite phase": np.c_[SAMPLES, -SAMPLES],
    "channels first": np.array([SAMPLES, SAMPLES]),
    "offset": 0.2 * SAMPLES + 0.4,
    "clipped": np.clip(8 * SAMPLES, -1, 1),
    "quiet": (SAMPLES * 327).astype(np.int16),
    "silence first": np.concatenate([np.zeros(25 * RATE), SAMPLES]),
    "knock": knocked(),
    "unsigned": (SAMPLES * 128 + 128).astype(np.uint8),
    "int32": (SAMPLES * 2**31).astype(np.int32),
    "unscaled float": SAMPLES * 2.0**31,
    "list": SAMPLES.tolist(),
}


@pytest.mark.parametrize("kind", ARRAYS)
def test_arrays_as_people_have_them(kind):
    assert heard(ARRAYS[kind], sample_rate=RATE) == MIDI


def test_a_pipe():
    reader, writer = os.pipe()

    def feed():
        with os.fdopen(writer, "wb") as file:
            file.write(encoded("ipod", "aac"))

    threading.Thread(target=feed).start()
    with os.fdopen(reader, "rb") as file:
        assert heard(file) == MIDI


@pytest.mark.parametrize("kind", ["wav", "aiff", "flac", "mp3", "opus", "webm"])
def test_a_cut_off_file_gives_what_is_there_with_a_warning(kind):
    data = FILES[kind]()
    with pytest.warns(HmmhumWarning, match="cut off"):
        assert heard(data[: len(data) * 3 // 4])[:3] == MIDI[:3]


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (np.array([0, np.nan, 0]), {"sample_rate": RATE}, "NaN"),
        (plain("WAV", "FLOAT", np.array([0, np.nan] * 50)), {}, "NaN"),
        (SAMPLES * 1e20, {"sample_rate": RATE}, "impossibly large"),
        (SAMPLES, {}, "needs its sample rate"),
        (SAMPLES, {"sample_rate": 44.1}, "must be 4000 to"),
        (np.zeros((2, 2, 2)), {"sample_rate": RATE}, "one or two dimensions"),
        (np.zeros((99, 99)), {"sample_rate": RATE}, "32 channels"),
        (np.zeros(9, complex), {"sample_rate": RATE}, "integers or floats"),
        (b"", {}, "empty"),
        (b"onset,offset\n" * 50, {}, "not an audio file"),
        (encoded("mp4", None, video=True), {}, "no sound track"),
        (encoded("ipod", "aac")[:9000], {}, "cut off"),
        (plain(samples=np.zeros(0)), {}, "no audio samples"),
        (io.StringIO("x"), {}, "open as text"),
        (None, {}, "got NoneType"),
        ("missing.wav", {}, "missing.wav: no such file"),
        (".", {}, "is a folder"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_names_its_cause(source, options, cause):
    with pytest.raises(HmmhumError, match=cause):
        load_audio(source, **options)


def test_a_playlist_is_not_followed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "other.wav").write_bytes(plain())
    with pytest.raises(HmmhumError, match="not an audio file"):
        load_audio(b"ffconcat version 1.0\nfile other.wav\n")


@pytest.mark.parametrize("kind", ["flac", "browser webm"])
def test_the_limit_on_duration(kind, monkeypatch):
    monkeypatch.setattr(_audio, "MAX_SECONDS", 2)
    with pytest.raises(HmmhumError, match="longer than the limit"):
        load_audio(FILES[kind]())


def test_titles_come_from_tags(tmp_path):
    (tmp_path / "a.mp3").write_bytes(encoded("mp3", "libmp3lame", tags={"title": "Été", "artist": "Trad."}))
    (tmp_path / "b.wav").write_bytes(plain())
    assert [audio_title(tmp_path / name) for name in ("a.mp3", "b.wav")] == ["Trad. - Été", None]


@pytest.mark.filterwarnings("ignore::hmmhum.HmmhumWarning")
@pytest.mark.parametrize("kind", ["WAV", "FLAC", "OGG"])
@given(st.lists(st.tuples(st.integers(0, 200), st.integers(0, 255)), max_size=5), st.integers(0, 6000))
def test_damage_gives_sound_or_a_clear_error(kind, changes, length):
    data = bytearray(plain(kind, samples=SAMPLES[20_000:24_000]))
    for place, value in changes:
        data[place] = value
    try:
        assert np.isfinite(load_audio(data[:length])).all()
    except HmmhumError as error:
        assert "\n" not in str(error)
