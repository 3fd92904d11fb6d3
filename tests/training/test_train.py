import numpy as np
import pytest
import soundfile

from hmmhum import HmmhumError, HmmhumWarning, Transcriber, Voice, synthesize_hum
from hmmhum.evaluation import evaluate
from hmmhum.training import train, write_synthetic_corpus
from hmmhum.training._fit_intervals import fit_intervals
from hmmhum.training._forced_alignment import align, is_rough
from hmmhum.training.datasets._corpus import read_corpora
from hmmhum.transcription.segmentation._segments import Segment
from hmmhum.transcription.segmentation._topology import frame_classes


@pytest.fixture(scope="module")
def corpora(tmp_path_factory):
    folder = tmp_path_factory.mktemp("corpora")
    write_synthetic_corpus(folder / "train", speakers=3, clips=2)
    write_synthetic_corpus(folder / "test", speakers=2, clips=2, seed=1)
    return folder / "train", folder / "test"


def write_clip(path, samples, rows):
    path.parent.mkdir(exist_ok=True)
    soundfile.write(path.with_suffix(".wav"), samples, 16_000)
    path.write_text("".join(rows))


def test_a_model_trained_afresh_works_on_other_singers(corpora, tmp_path):
    stages = []
    train(corpora[0], tmp_path / "m.npz", hop_ms=10, effort=0.2, progress=lambda *step: stages.append(step))
    assert stages[-1] == ("Done", 1.0)
    assert all(0 <= fraction <= 1 for _, fraction in stages)
    assert evaluate(corpora[1], transcriber=Transcriber(model=tmp_path / "m.npz")).f1_onset_pitch > 0.85
    assert evaluate(corpora[1], transcriber=Transcriber("two-stage", model=tmp_path / "m.npz")).f1_onset_pitch > 0.7


def test_training_is_seeded_and_says_which_method_is_missing(corpora, tmp_path):
    for name in "ab":
        train(corpora[1], tmp_path / name, methods="two-stage", hop_ms=10, seed=3)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    with pytest.raises(HmmhumError, match="not trained for the joint method"):
        Transcriber(model=tmp_path / "a")


def test_adapting_learns_from_a_few_takes_and_forgets_little(corpora, tmp_path):
    """These labels end each note earlier than the shipped model would."""
    for folder, seeds in (("mine", range(3)), ("more", range(3, 5))):
        for seed in seeds:
            tune = [(midi, 0.5) for midi in np.random.default_rng(seed).integers(50, 60, 12)]
            hum = synthesize_hum(tune, Voice(syllable="la"), seed=seed)
            rows = (f"{note.onset},{note.offset - 0.03},{note.pitch}\n" for note in hum.notes)
            write_clip(tmp_path / folder / f"{seed}.csv", hum.samples, ["onset,offset,pitch\n", *rows])
    train(tmp_path / "mine", tmp_path / "m.npz", start_from="shipped")

    def offset_error(transcriber):
        clips = read_corpora(tmp_path / "more")
        pairs = (zip(transcriber.transcribe(clip.path).notes, clip.labels.notes, strict=True) for clip in clips)
        return np.mean([abs(found.offset - label.offset) for clip in pairs for found, label in clip])

    assert offset_error(Transcriber(model=tmp_path / "m.npz")) < offset_error(Transcriber())
    for method in ("joint", "two-stage"):
        before, after = (
            evaluate(corpora[1], transcriber=Transcriber(method, model=m)) for m in (None, tmp_path / "m.npz")
        )
        assert after.f1_onset_pitch > before.f1_onset_pitch - 0.05


def test_htk_symbols_and_digital_silence_between_notes_train_a_finite_model(tmp_path):
    beep = np.sin(2 * np.pi * 220 * np.arange(4800) / 16_000) * 0.3
    rows = [f"{(5 * i + 2) * 10**6} {(5 * i + 5) * 10**6} R\n" for i in range(10)]
    samples = np.tile(np.concatenate([np.zeros(3200), beep]), 10)
    write_clip(tmp_path / "c" / "a.lab", samples, rows)
    train(tmp_path / "c", tmp_path / "m.npz", methods="two-stage")
    assert (
        Transcriber("two-stage", model=tmp_path / "m.npz").transcribe(samples, sample_rate=16_000).symbols == ["R"] * 10
    )


@pytest.mark.parametrize(
    ("samples", "notes", "cause"),
    [
        (np.zeros(96_000), 10, "0 of the labelled notes have a pitch"),
        (synthesize_hum([(60, 2.0)]).samples, 2, "too little to train on"),
        (synthesize_hum([(60, 2.0)]).samples, 10, "its labels have a note at 5.0 s"),
    ],
    ids=["silence", "two notes", "wrong labels"],
)
def test_a_useless_corpus_gives_an_error_and_no_model(tmp_path, samples, notes, cause):
    rows = (f"{0.5 * i + 0.5},{0.5 * i + 0.9},60\n" for i in range(notes))
    write_clip(tmp_path / "c" / "a.csv", samples, ["onset,offset,pitch\n", *rows])
    with pytest.raises(HmmhumError, match=cause):
        train(tmp_path / "c", tmp_path / "m.npz")
    assert not (tmp_path / "m.npz").exists()


def test_the_model_is_not_written_over_the_corpus(corpora):
    with pytest.raises(HmmhumError, match="part of the corpus"):
        train(corpora[0], corpora[0] / "synthetic1" / "take1.csv")


def test_speakers_are_sub_folders_and_unlabelled_audio_is_reported(tmp_path):
    write_synthetic_corpus(tmp_path, speakers=2, clips=2)
    (tmp_path / "synthetic1" / "take1.csv").unlink()
    with pytest.warns(HmmhumWarning, match="take1.wav: no label file"):
        assert [clip.speaker for clip in read_corpora(tmp_path)] == ["synthetic1", "synthetic2", "synthetic2"]
    with pytest.raises(HmmhumError, match="no such folder"):
        read_corpora(tmp_path / "missing")


def test_intervals_that_training_never_saw_come_out_right():
    rng = np.random.default_rng(0)
    steps = rng.choice([-2, 0, 2], 600)
    intervals = fit_intervals(np.c_[steps, 0.8 * steps + rng.normal(0, 0.3, 600), rng.uniform(0.1, 0.4, 600)])
    line = [60, 72, 71, 65, 67]
    assert intervals.written_notes([Segment(0, 1, pitch, 0.01, 0) for pitch in line]) == line


def test_rough_labels_move_to_the_evidence():
    exact = np.array([(20, 50), (58, 90), (90, 130)])
    rough = np.array([(0.16, 0.544), (0.544, 0.928), (0.928, 1.344)])
    assert is_rough(rough)
    assert not is_rough(exact / 100 + [0.01, 0])
    np.testing.assert_allclose(align(rough, 5 * np.eye(4)[frame_classes(exact, 160)]), exact / 100)
