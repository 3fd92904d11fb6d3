import io
import os
import struct
import threading
from functools import partial

import av
import numpy as np
import pytest
import soundfile
import soxr
from hypothesis import given, settings
from hypothesis import strategies as st

from hmmhum import HmmhumError, HmmhumWarning, Transcriber, synthesize_hum
from hmmhum.formats.sound import _audio
from hmmhum.formats.sound._audio import load_audio
from hmmhum.formats.sound._pcm import open_pcm
from hmmhum.formats.sound._tags import audio_tags

MIDI = [55, 57, 59, 59, 62, 60, 55]
RATE = 48_000
SAMPLES = synthesize_hum([(midi, 0.45) for midi in MIDI], sample_rate=RATE).samples


def heard(source, **options):
    return [note.midi for note in Transcriber().transcribe(source, **options).notes]


def plain(kind="WAV", subtype=None, samples=SAMPLES, rate=RATE):
    file = io.BytesIO()
    soundfile.write(file, samples, rate, subtype, format=kind)
    return file.getvalue()


def encoded(kind, codec, *, video=False, options=None, tags=(), rate=RATE, layout="mono"):
    file = io.BytesIO()
    with av.open(file, "w", format=kind, options=options) as container:
        container.metadata.update(tags)
        sound = container.add_stream(codec, rate=rate, layout=layout) if codec else None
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


BARE_MP3 = {"id3v2_version": "0"}
JOINED = {
    "vorbis": lambda rate, layout: plain("OGG", "VORBIS", spread(rate, layout), rate),
    "wav": lambda rate, layout: plain("WAV", None, spread(rate, layout), rate),
    "aiff": lambda rate, layout: plain("AIFF", None, spread(rate, layout), rate),
    "flac": lambda rate, layout: plain("FLAC", None, spread(rate, layout), rate),
    "opus": partial(encoded, "ogg", "libopus"),
    "mp3": partial(encoded, "mp3", "libmp3lame"),
    "mp3 with both tags": partial(encoded, "mp3", "libmp3lame", options={"write_id3v1": "1"}, tags={"title": "A"}),
    "untagged mp3": partial(encoded, "mp3", "libmp3lame", options=BARE_MP3),
    "aac": partial(encoded, "adts", "aac"),
    "m4a": partial(encoded, "ipod", "aac"),
    "webm": partial(encoded, "webm", "libopus"),
}


def spread(rate, layout):
    return np.tile(soxr.resample(SAMPLES, RATE, rate)[:, None], 1 + (layout == "stereo"))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("second", [{"rate": 16_000, "layout": "mono"}, {"rate": 48_000, "layout": "stereo"}], ids=str)
@pytest.mark.parametrize("kind", JOINED)
def test_chained_and_joined_files_are_read_to_the_end(kind, second):
    samples = load_audio(JOINED[kind](rate=16_000, layout="mono") + JOINED[kind](**second))
    assert len(samples) / 16_000 == pytest.approx(2 * len(SAMPLES) / RATE, abs=0.25)
    assert heard(samples, sample_rate=16_000) == MIDI * 2


def test_a_link_that_cannot_be_read_costs_a_warning():
    link = FILES["vorbis"]()
    with pytest.warns(HmmhumWarning, match="cut off or damaged"):
        assert heard(link + link[:200] + FILES["opus"]()) == MIDI * 2


@pytest.mark.filterwarnings("error")
def test_the_pauses_of_a_phone_recording_keep_their_length():
    speech, comfort_noise, nothing = b"\x3c" + bytes(range(31)), b"\x44" + bytes(5), b"\x7c"  # 20 ms each
    pause = (comfort_noise + nothing * 9) * 5
    recording = b"#!AMR\n" + pause + speech * 25 + pause + speech * 25
    assert len(load_audio(recording)) == 3 * 16_000
    assert len(load_audio(recording * 2)) == 6 * 16_000


@pytest.mark.parametrize("kind", ["m4a", "flac", "vorbis", "opus"])
def test_notes_after_damage_keep_their_times(kind, monkeypatch):
    monkeypatch.setattr(_audio, "_BLOCK_SECONDS", 0.5)
    pages = {"page_duration": "200000"}
    data = {"opus": lambda: encoded("ogg", "libopus", options=pages), "vorbis": long_vorbis}.get(kind, FILES[kind])()
    middle = len(data) // 2
    whole = load_audio(data)
    with pytest.warns(HmmhumWarning, match="damaged"):
        damaged = load_audio(data[:middle] + b"\xff" * 600 + data[middle + 600 :])
    assert len(damaged) == pytest.approx(len(whole), abs=400)
    assert heard(damaged[-16_000:], sample_rate=16_000) == heard(whole[-16_000:], sample_rate=16_000) != []


def long_vorbis():
    return plain("OGG", "VORBIS", np.tile(SAMPLES, 3))


def piped(data, encoding="s16le"):
    _, blocks = open_pcm(io.BufferedReader(io.BytesIO(data)), rate=16_000, channels=1, encoding=encoding)
    return b"".join(block.tobytes() for block in blocks)


PACKED = {
    **{kind: FILES[kind] for kind in ("flac", "aiff", "vorbis", "mp3", "m4a", "webm")},
    **{kind: partial(plain, kind) for kind in ("AU", "CAF", "W64", "RF64", "NIST", "VOC")},
    **{
        f"untagged mp3 at {rate}": partial(encoded, "mp3", "libmp3lame", options=BARE_MP3, rate=rate)
        for rate in (8000, 22_050, 44_100)
    },
    "mp3 from midway": lambda: FILES["mp3"]()[5001:],
    "amr": lambda: b"#!AMR\n" + b"\x7c" * 50,
    **{
        kind: partial(encoded, kind, codec)
        for kind, codec in {"adts": "aac", "mp2": "mp2", "ac3": "ac3", "mpegts": "aac", "mpeg": "mp2"}.items()
    },
}


@pytest.mark.parametrize("kind", PACKED)
def test_a_packed_stream_is_never_taken_for_bare_samples(kind):
    with pytest.raises(HmmhumError, match=r"a packed audio file \(.+\).*hmmhum transcribe -"):
        piped(PACKED[kind]())


@settings(max_examples=200)
@given(st.integers(0, len(SAMPLES) - 9000), st.sampled_from([2, 9000]), st.floats(0, 5), st.sampled_from(["<i2", "u1"]))
def test_bare_samples_are_never_taken_for_a_packed_stream(start, count, loudness, kind):
    samples = np.clip(SAMPLES[start : start + count] * 10**loudness, -32_768, 32_767)
    data = (samples / 256 + 128 if kind == "u1" else samples).astype(kind).tobytes()
    assert piped(data, "u8" if kind == "u1" else "s16le") == data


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
        (encoded("mov", "pcm_s16le", rate=8000).replace(b"sowt", b"zzzz"), {}, "a codec that cannot be read"),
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
    (tmp_path / "c.mp3").write_bytes(encoded("mp3", "libmp3lame", tags={"title": "Track 07", "artist": "Unknown"}))
    assert [audio_tags(path)[:2] for path in sorted(tmp_path.iterdir())] == [("Trad.", "Été"), ("", ""), ("", "")]


@pytest.mark.filterwarnings("ignore:.*is a guess")
@pytest.mark.parametrize(("title", "encoding"), [("Café Müller", "latin-1"), ("Калинка", "cp1251")])
def test_titles_in_old_tags(tmp_path, title, encoding):
    tag = b"TAG" + title.encode(encoding).ljust(125, b"\0")
    (tmp_path / "a.mp3").write_bytes(encoded("mp3", "libmp3lame", options=BARE_MP3) + tag)
    assert audio_tags(tmp_path / "a.mp3")[:2] == ("", title)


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


def test_stereo_keeps_the_sides_and_averages_to_mono():
    sound = np.concatenate([np.zeros(999), SAMPLES])
    pair = np.column_stack([sound, 0.5 * sound])
    for source in (pair, pair.T, pair * [1, -1], plain(samples=pair, subtype="FLOAT")):
        both = load_audio(source, sample_rate=RATE, stereo=True)
        np.testing.assert_allclose(both[:, 1], 0.5 * both[:, 0], atol=1e-5)
        np.testing.assert_allclose(both.mean(axis=1), load_audio(source, sample_rate=RATE), atol=1e-5)
    assert np.array_equal(load_audio(plain(), stereo=True), load_audio(plain()))
    assert load_audio(encoded("mp4", "aac", layout="stereo"), stereo=True).shape[1] == 2


def test_mono_joined_to_stereo_is_on_both_sides():
    alone = load_audio(plain())
    both = load_audio(plain() + plain(samples=SAMPLES[:, None] * [1, 0]), stereo=True)
    np.testing.assert_allclose(both, np.column_stack([np.tile(alone, 2), np.append(alone, 0 * alone)]), atol=1e-4)


@pytest.mark.parametrize(("kind", "centre", "right"), [("WAV", 2, 5), ("OGG", 1, 4)])
def test_surround_is_folded_to_its_sides(kind, centre, right):
    for channel, expected in ((centre, [0.5, 0.5]), (right, [0, 1])):
        levels = load_audio(plain(kind, samples=SAMPLES[:RATE, None] * np.eye(6)[channel]), stereo=True).std(axis=0)
        np.testing.assert_allclose(levels / levels.sum(), expected, atol=0.02)
