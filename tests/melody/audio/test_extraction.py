from itertools import pairwise

import mir_eval
import numpy as np
import pytest
import soundfile

from hmmhum import HmmhumError, Voice, extract_melody, synthesize_hum
from hmmhum.cli import main
from hmmhum.formats.tables._labels import read_labels
from hmmhum.melody.audio import _extraction
from hmmhum.melody.audio._candidate_features import Table, describe
from hmmhum.melody.audio._contours import Contours
from hmmhum.melody.audio._f0gram import CHIRP_RATES, f0gram
from hmmhum.melody.audio._harmonic_separation import separate_track
from hmmhum.melody.audio._instrument_notes import segments_of
from hmmhum.melody.audio._model import shipped_model
from hmmhum.notes._music import hz_to_midi, midi_to_hz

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


@pytest.mark.parametrize(("method", "lead"), [("trees", "voice"), ("trees", "any"), ("svm", "voice")])
@pytest.mark.parametrize("samples", [np.zeros(0), np.zeros(1), np.zeros(RATE), np.ones(500), np.zeros((RATE, 2))])
def test_silence_has_no_singing(samples, method, lead):
    found = extract_melody(samples, sample_rate=RATE, method=method, lead=lead)
    assert not found.has_singing
    assert (found.transcription.notes, len(found.voice)) == ([], len(samples))


def test_an_instrumental_has_no_singing():
    assert not extract_melody(BAND, sample_rate=RATE).has_singing
    assert not extract_melody(np.random.default_rng(0).standard_normal(5 * RATE), sample_rate=RATE).has_singing


def flute(count):
    """The tune an octave up on a dead-steady instrument, with one note played twice."""
    sound, start = np.zeros(count), 0.3
    for midi, seconds in PLAYED:
        times = np.arange(int(seconds * RATE)) / RATE
        tone = sum(np.sin(2 * np.pi * n * midi_to_hz(midi) * times) / n**1.2 for n in range(1, 8))
        sound[int(start * RATE) :][: len(times)] = tone * np.minimum(times / 0.01, 1) * np.exp(-3 * times)
        start += seconds
    return (1.5 * sound * BAND.std() / sound.std()).astype(np.float32)


PLAYED = [(midi, 0.5) for midi in (69, 71, 73, 74, 76, 78, 78, 76, 73, 71, 74, 73, 71, 76, 69, 73)]
INSTRUMENTAL = BAND + flute(len(BAND))


@pytest.mark.parametrize("lead", ["instrument", "any"])
def test_an_instrumental_lead_is_followed_on_request(lead):
    found = extract_melody(INSTRUMENTAL, sample_rate=RATE, lead=lead)
    assert not found.has_singing
    assert [note.midi for note in found.transcription.notes if note.onset < 8.2][-16:] == [midi for midi, _ in PLAYED]
    assert not extract_melody(INSTRUMENTAL, sample_rate=RATE).f0.any()


def test_any_lead_is_the_voice_where_there_is_one():
    song, start = np.concatenate([INSTRUMENTAL, MIX]), len(MIX) / RATE
    both, played = (extract_melody(song, sample_rate=RATE, lead=lead) for lead in ("any", "instrument"))
    assert both.has_singing and played.has_singing
    assert share_right(both, start) > 0.9 and share_right(played, start) < 0.1
    assert hz_to_midi([both.f0[75], played.f0[75]]) == pytest.approx(73, abs=0.3)
    notes = both.transcription.notes
    assert all(before.offset <= after.onset for before, after in pairwise(notes))
    assert {note.midi for note in notes} >= {78, 57, 66}


def test_a_lead_that_cannot_be_followed_is_refused():
    with pytest.raises(HmmhumError, match="choose from voice, instrument, any"):
        extract_melody(MIX, sample_rate=RATE, lead="drums")
    with pytest.raises(HmmhumError, match="follows only a voice"):
        extract_melody(MIX, sample_rate=RATE, lead="any", method="svm")


def test_noise_has_no_lead():
    noise = np.random.default_rng(0).standard_normal((6 * RATE, 2))
    for sound in (noise, noise[:, 0], noise[:, 0] * np.exp(-30 * (np.arange(6 * RATE) / RATE % 0.4))):
        assert not extract_melody(sound, sample_rate=RATE, lead="any").f0.any()


def test_the_singer_in_the_centre_is_preferred_to_one_at_the_side():
    other = synthesize_hum(TUNE[::-1], Voice(syllable="la", vibrato=0.3, centre=66), seed=1).samples
    stereo = np.column_stack([MIX + 2.2 * np.resize(other, len(MIX)), MIX])
    found = extract_melody(stereo, sample_rate=RATE)
    assert np.allclose(found.mix, stereo.mean(axis=1), atol=1e-6)
    assert share_right(found) > max(0.8, share_right(extract_melody(found.mix, sample_rate=RATE)))


@pytest.mark.parametrize("right", [1, 0.5, 0, -1])
def test_mono_in_two_channels_is_heard(right):
    assert share_right(extract_melody(np.column_stack([MIX, right * MIX]), sample_rate=RATE)) > 0.9


@pytest.mark.parametrize("seed", range(5))
def test_a_line_is_cut_into_its_notes_despite_vibrato(seed):
    rng = np.random.default_rng(seed)
    notes, lengths = 60 + np.cumsum(rng.choice([-3, -2, 2, 4], 12)), rng.integers(10, 60, 12)
    pitch = np.repeat(notes, lengths) + 0.5 * np.sin(np.arange(lengths.sum()) * 0.7)
    assert [round(one.pitch) for one in segments_of(pitch, np.zeros(len(pitch)))] == notes.tolist()


def test_a_model_names_its_cues():
    judge = shipped_model().trees.sound
    cues = describe(_extraction.for_analysis(MIX[:RATE])).cues
    assert np.array_equal(judge.logits(Table(cues.names[::-1], cues.values[::-1])), judge.logits(cues))
    with pytest.raises(HmmhumError, match="'pitch'"):
        judge.logits(Table(cues.names[1:], cues.values[1:]))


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

    soundfile.write("theme.flac", INSTRUMENTAL / 2, RATE)
    assert main(["melody", "theme.flac", "--lead", "any", "-f", "symbols", "-o", "theme.png"]) == 0
    assert "U2 U2 U1 U2 U2 R D2" in capsys.readouterr().out


def test_real_mixes_by_unheard_singers(real_data):
    accuracies = []
    for path in sorted((real_data / "polyphonic/test").glob("*.ogg"))[::5]:
        wanted = np.loadtxt(real_data / f"polyphonic/test-f0/{path.stem}.csv", delimiter=",", skiprows=1).T
        found = extract_melody(path)
        accuracies.append(mir_eval.melody.evaluate(*wanted, found.times, found.f0)["Overall Accuracy"])
    assert np.mean(accuracies) > 0.8
