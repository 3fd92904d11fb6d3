"""The paper's system, open at each stage."""

import json
import logging

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from hmmhum import HmmhumError, HmmhumWarning, Library, Transcriber, Transcription, Voice, synthesize_hum
from hmmhum.cli import main
from hmmhum.evaluation import compare_folders, compare_notes, compare_symbols, evaluate, leave_one_speaker_out
from hmmhum.features import mfcc, track_pitch
from hmmhum.training import train
from hmmhum.training.datasets._corpus import read_corpora

TUNE = [(midi, 0.4) for midi in (55, 57, 59, 59, 62, 60, 57, 55)]
HUMS = [synthesize_hum(TUNE, Voice(centre=50 + 4 * seed), seed=seed) for seed in range(4)]
TAKES = [(hum.samples, 16_000, hum.notes) for hum in HUMS]
QUICKLY = {"hop_ms": 10, "iterations": 4}


@pytest.mark.parametrize(("states", "mixtures"), [(2, 1), (3, 2), (5, 3)])
def test_training_on_arrays_with_other_settings(states, mixtures, tmp_path):
    model = train(TAKES[:3], tmp_path / "my.npz", methods="two-stage", states=states, mixtures=mixtures, **QUICKLY)
    assert model.note_hmm.means_.shape == model.rest_hmm.means_.shape == (states, mixtures, 39)
    assert all(len(history) == 4 and history[-1] > history[0] for history in model.history.values())
    scores = [
        evaluate(TAKES[3:], transcriber=Transcriber("two-stage", model=one)) for one in (model, tmp_path / "my.npz")
    ]
    assert scores[0].confusion == scores[1].confusion
    assert scores[0].crr > 0.7


def test_training_leaves_hmmlearn_s_logger_as_it_was(caplog):
    train(
        [(HUMS[0].samples, 16_000, [(n.onset, n.offset, n.midi) for n in HUMS[0].notes])],
        methods="two-stage",
        **QUICKLY,
    )
    logging.getLogger("hmmlearn.base").warning("still heard")
    assert caplog.messages == ["still heard"]


@pytest.mark.parametrize(
    ("takes", "options", "cause"),
    [
        (TAKES, {"states": 1}, "states must be a whole number from 2 to 8"),
        (TAKES, {"mixtures": 1.5}, "mixtures must be"),
        ([HUMS[0].samples], {}, "take 1: expected a folder, or"),
        ([(HUMS[0].samples, 16_000, [(0, 1, 440)])], {}, "take 1: pitches must be MIDI numbers"),
    ],
)
def test_bad_training_input(takes, options, cause):
    with pytest.raises(HmmhumError, match=cause):
        train(takes, methods="two-stage", **options)


def test_leaving_a_speaker_out_takes_the_settings_and_arrays():
    takes = [(*take, f"singer {number % 2}") for number, take in enumerate(TAKES)]
    scores = leave_one_speaker_out(takes, method="two-stage", states=4, mixtures=1, **QUICKLY)
    assert (list(scores.by_speaker), scores.n) == (["singer 0", "singer 1"], 32)


def test_hmmlearn_s_and_scikit_learn_s_objects_agree_with_the_transcriber():
    transcriber, samples = Transcriber("two-stage"), HUMS[0].samples
    features, states = mfcc(samples, sample_rate=16_000), transcriber.states(samples, sample_rate=16_000)
    np.testing.assert_allclose(features.times, states.times)
    for hmm, column in ((transcriber.model.note_hmm, "note 1"), (transcriber.model.rest_hmm, "rest 1")):
        alone = [hmm.score(frame[None]) for frame in features.values[200::150]]
        np.testing.assert_allclose(alone, states.scores[200::150, states.names.index(column)], rtol=1e-3, atol=0.05)
    assert states.names[states.path[np.searchsorted(states.times, HUMS[0].notes[0].onset + 0.15)]] == "note 2"
    heard = transcriber.measure_intervals(transcriber.transcribe(samples, sample_rate=16_000))
    gmms = transcriber.model.interval_gmms
    likeliest = np.argmax([gmm.score_samples(heard) for gmm in gmms.values()], axis=0)
    assert [list(gmms)[n] for n in likeliest] == [2, 2, 0, 3, -2, -3, -2]


@pytest.mark.parametrize("length", [0, 1, 5000])
def test_silence_and_nothing_give_empty_results(length):
    silence = np.zeros(length)
    assert mfcc(silence, sample_rate=16_000).values.shape == (0, 39)
    assert not track_pitch(silence, sample_rate=16_000).f0.any()
    assert not len(Transcriber().states(silence, sample_rate=16_000).path)


@given(*[st.lists(st.sampled_from(["R", "U1", "U2", "D2"]), min_size=1, max_size=12)] * 2)
def test_symbols_are_all_accounted_for(reference, estimate):
    scores = compare_symbols(reference, estimate)
    assert scores.n - scores.deletions + scores.insertions == len(estimate)
    assert (scores.ar == 1) == (reference == estimate)


def test_another_system_s_label_files_are_scored(tmp_path, capsys):
    (right := tmp_path / "right" / "alto").mkdir(parents=True)
    (theirs := tmp_path / "theirs").mkdir()
    for name in ("one", "two"):
        Transcription(HUMS[0].notes).save(right / f"{name}.csv")
    Transcription(HUMS[0].notes[:6]).save(theirs / "one.txt")
    with pytest.warns(HmmhumWarning, match="nothing for alto.two"):
        scores = compare_folders(right.parent, theirs)
    assert (scores.n, scores.deletions, list(scores.by_speaker)) == (16, 10, ["alto"])
    assert compare_notes(right / "one.csv", theirs / "one.txt").crr == 0.75
    assert main(["evaluate", str(right.parent), "--estimates", str(theirs), "--format", "json"]) == 0
    assert json.loads(capsys.readouterr().out)["crr"] == 0.375


def test_links_do_not_multiply_a_corpus(tmp_path):
    for folder in (tmp_path / "corpus" / "alto", tmp_path / "elsewhere", tmp_path / "beside"):
        folder.mkdir(parents=True)
        soundfile.write(folder / "take.wav", HUMS[0].samples, 16_000)
        Transcription(HUMS[0].notes).save(folder / "take.csv")
    corpus = tmp_path / "corpus"
    for name, target in {
        "alto/up": corpus,
        "alto/out": tmp_path,
        "a": corpus / "alto",
        "bass": tmp_path / "elsewhere",
    }.items():
        (corpus / name).symlink_to(target)
    assert [clip.speaker for clip in read_corpora(corpus)] == ["alto", "bass"]


def test_jobs_of_minus_one_and_zero_mean_the_same_everywhere(tmp_path):
    Transcription(HUMS[0].notes).save(path := tmp_path / "tune.mid")
    assert len(Library().add(path, jobs=-1).added) == 1
    assert main(["index", str(tmp_path / "songs.db"), str(path), "--jobs", "-1"]) == 0
    for refused in (lambda: Library().add(path, jobs=0), lambda: leave_one_speaker_out(TAKES, jobs=0)):
        with pytest.raises(HmmhumError, match="1 or more, or -1"):
            refused()
