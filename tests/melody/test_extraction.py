import mir_eval
import numpy as np
import pytest
import soundfile

from hmmhum import HmmhumError, Voice, extract_melody, synthesize_hum
from hmmhum._music import hz_to_midi, midi_to_hz
from hmmhum.cli import main
from hmmhum.formats._labels import read_labels
from hmmhum.melody import _extraction
from hmmhum.melody._contours import Contours
from hmmhum.melody._f0gram import CHIRP_RATES, f0gram
from hmmhum.melody._separation import separate_track

RATE = 16000
TUNE = [(None, 2.0), *((midi, 0.5) for midi in (57, 59, 61, 62, 64, 66, 64, 61, 59, 57)), (None, 0.5), (64, 1.0)]
HUM = synthesize_hum(TUNE, Voice(syllable="la", vibrato=0.3, error=0.1))


def band(count):
    """Plucked chords over a bass, and a hi-hat."""
    times, rng = np.arange(count) / RATE, np.random.default_rng(0)
    sound = 0.6 * rng.standard_normal(count) * np.exp(-60 * (times % 0.5))
    chords = np.array([(45, 57, 61, 64), (38, 57, 62, 66), (40, 56, 59, 64)])[(times // 2).astype(int) % 3]
    for hertz in midi_to_hz(chords).T:
        for number in range(1, 8):
            sound += np.sin(2 * np.pi * number * hertz * times) / number**1.5 * np.exp(-1.5 * (times % 1))
    return (sound * HUM.samples.std() / sound.std()).astype(np.float32)


BAND = band(len(HUM.samples))
MIX = HUM.samples + BAND


@pytest.fixture(scope="module")
def melody():
    return extract_melody(MIX, sample_rate=RATE)


def share_right(melody, start=0.0):
    pitch, right = hz_to_midi(melody.f0), []
    for note in HUM.notes:
        inside = (melody.times > start + note.onset + 0.08) & (melody.times < start + note.offset - 0.08)
        right += list(np.abs(pitch[inside] - note.pitch) < 0.6)
    return np.mean(right)


def test_the_singer_is_followed_and_the_introduction_is_not(melody):
    assert share_right(melody) > 0.95
    assert not melody.f0[melody.times < 2.1].any()
    assert np.array_equal(melody.confidence > 0, melody.f0 > 0)
    assert melody.transcription.symbols == [note.symbol for note in HUM.notes]


def test_the_papers_method_can_be_chosen():
    assert share_right(extract_melody(HUM.samples + BAND / 4, sample_rate=RATE, method="svm")) > 0.6
    with pytest.raises(HmmhumError, match="choose from trees, svm"):
        extract_melody(MIX, sample_rate=RATE, method="magic")


def test_voice_and_residual_come_apart(melody):
    assert np.allclose(melody.voice + melody.residual, MIX, atol=1e-6)
    assert np.var(melody.voice - HUM.samples) < 0.5 * np.var(BAND)


def test_separation_gives_a_lone_harmonic_sound_back():
    hertz = 200 + 20 * np.sin(np.arange(600) / 10)
    phase = 2 * np.pi * np.cumsum(np.interp(np.arange(192_000) / 320, np.arange(600), hertz)) / RATE
    sound = sum(np.sin(number * phase + number) / number for number in range(1, 9)).astype(np.float32)
    assert np.abs(separate_track(sound, RATE, hertz) - sound)[1000:-1000].max() < 0.02


def test_gain_and_offset_do_not_matter(melody):
    quiet = extract_melody(MIX * 0.003 + 0.001, sample_rate=RATE)
    assert np.mean(np.isclose(quiet.f0, melody.f0, rtol=0.01)) > 0.98


def test_sections_join_without_a_seam(monkeypatch):
    monkeypatch.setattr(_extraction, "_SECTION", 330)
    found = extract_melody(np.tile(MIX, 2), sample_rate=RATE)
    assert len(found.times) == -(-2 * len(MIX) // 320)
    assert min(share_right(found), share_right(found, len(MIX) / RATE)) > 0.9


@pytest.mark.parametrize("method", ["trees", "svm"])
@pytest.mark.parametrize("samples", [np.zeros(0), np.zeros(1), np.zeros(RATE), np.ones(500)])
def test_silence_has_no_singing(samples, method):
    found = extract_melody(samples, sample_rate=RATE, method=method)
    assert not found.has_singing
    assert (found.transcription.notes, len(found.voice)) == ([], len(samples))


def test_an_instrumental_has_no_singing():
    assert not extract_melody(BAND, sample_rate=RATE).has_singing
    assert not extract_melody(np.random.default_rng(0).standard_normal(5 * RATE), sample_rate=RATE).has_singing


@pytest.mark.parametrize("rate", [-2.5, 0, 1.3])
def test_the_f0gram_finds_a_chirps_pitch_and_rate(rate):
    times = np.arange(-1600, 1600) / 8000
    phase = 2 * np.pi * 220 * (1 + rate * times / 2) * times
    gram = f0gram(sum(np.sin(number * phase) for number in range(1, 12)).astype(np.float32))
    assert rate in CHIRP_RATES
    assert (gram.pitch[10, 0], gram.chirp[10, 0]) == pytest.approx((57, rate), abs=0.05)


def test_contours_follow_pitch_not_rank():
    pitch = np.array([[60, 70], [70.1, 60.2], [60.4, 50], [65, 50.1]])
    contours = Contours(pitch, np.zeros((4, 2)))
    assert [pitch[members].tolist() for members in contours.members(2)] == [[60, 60.2, 60.4], [70, 70.1], [50, 50.1]]
    assert contours.mean(pitch)[0].tolist() == pytest.approx([60.2, 70.05])


def test_the_command_writes_everything(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    soundfile.write("song.flac", MIX / 2, RATE)
    outputs = "-o tune.mid -o pitch.f0.csv -o f0gram.png --voice voice.wav --residual rest.wav"
    assert main(["melody", "song.flac", "-f", "symbols", *outputs.split()]) == 0
    assert capsys.readouterr().out.split() == [note.symbol for note in read_labels("tune.mid").notes]
    assert np.loadtxt("pitch.f0.csv", delimiter=",", skiprows=1)[128, 1] == pytest.approx(220, rel=0.04)
    assert np.allclose(soundfile.read("voice.wav")[0] + soundfile.read("rest.wav")[0], MIX / 2, atol=1e-3)
    assert (tmp_path / "f0gram.png").read_bytes().startswith(b"\x89PNG")

    soundfile.write("band.flac", BAND, RATE)
    assert main(["melody", "band.flac"]) == 0
    assert "band.flac: no singing found" in capsys.readouterr().err


def test_real_mixes_by_unheard_singers(real_data):
    accuracies = []
    for path in sorted((real_data / "polyphonic/test").glob("*.ogg"))[::5]:
        wanted = np.loadtxt(real_data / f"polyphonic/test-f0/{path.stem}.csv", delimiter=",", skiprows=1).T
        found = extract_melody(path)
        accuracies.append(mir_eval.melody.evaluate(*wanted, found.times, found.f0)["Overall Accuracy"])
    assert np.mean(accuracies) > 0.8
