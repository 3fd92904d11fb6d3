"""Labelled singing with words, which the corpora of sight-singing lack: aligned takes, and the voices of records."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hmmhum._engine._viterbi import Graph, decode
from hmmhum.features._boundary_cues import APERIODICITY, PITCH
from hmmhum.features._tracker import PITCH_RANGES
from hmmhum.formats.sound._audio import RATE, load_audio
from hmmhum.melody.audio._extraction import for_analysis
from hmmhum.melody.audio._f0gram import PITCHES, f0gram
from hmmhum.melody.audio._harmonic_separation import separate_track
from hmmhum.melody.audio._spectra import MELODY_FRAME_RATE
from hmmhum.melody.symbolic._song_melodies import read_labels
from hmmhum.notes._music import midi_to_hz
from hmmhum.training._forced_alignment import alignment_scores
from hmmhum.training._frame_examples import Examples, clip_examples, measure, note_times
from hmmhum.training._score_alignment import Alignment, align_to_score
from hmmhum.training.datasets._sung_scores import SungScore
from hmmhum.transcription.segmentation._joint_hmm import FrameClassifier

_LEAST_TRUSTED = 0.75  # The share of a take's notes; with fewer, the singer has lost the tune or the alignment has.
_WIDEST_LEAP = 4.0  # Semitones by which a record's voice may move in one frame.
_MARGIN = 0.08  # Seconds either side of a doubtful note that are left unlabelled too.


@dataclass(frozen=True, eq=False)
class PartlyLabelled:
    """A recording with rows of onset and offset for its notes, and for the spans whose labels are not to be trusted."""

    samples: np.ndarray
    times: np.ndarray
    unlabelled: np.ndarray

    def examples(self, copies: int, share: float, rng: np.random.Generator) -> Examples:
        """See `clip_examples`."""
        return clip_examples(self.samples, self.times, PITCH_RANGES["auto"], copies, share, rng, self.unlabelled)


def align_take(take: SungScore, samples: np.ndarray, aligner: FrameClassifier) -> Alignment | None:
    """Where a take's notes lie in its samples; None if too few of them can be trusted."""
    measured, start = measure(samples, PITCH_RANGES["auto"])
    logits = alignment_scores(aligner, measured)
    found = align_to_score(
        take.notes, logits, measured[PITCH], measured[APERIODICITY], anywhere=take.corpus == "ioacas"
    )
    if found is None or found.trusted.mean() < _LEAST_TRUSTED:
        return None
    return Alignment(found.first, found.spans + start, found.trusted)


def aligned_take(take: SungScore, aligner: FrameClassifier) -> PartlyLabelled | None:
    """A take, model-labelled by forced alignment."""
    samples = load_audio(take.recording)
    if (found := align_take(take, samples, aligner)) is None:
        return None
    following = np.append(found.spans[1:, 0], found.spans[-1, 1])
    doubtful = np.c_[found.spans[:, 0] - _MARGIN, following + _MARGIN][~found.trusted]
    # A query is often cut off within a note that the alignment has left out.
    ending = [(found.spans[-1, 1] - _MARGIN, len(samples) / RATE)] * (take.metre is None)
    return PartlyLabelled(samples, found.spans, np.vstack([doubtful, *ending]))


def separated_voice(path: Path) -> PartlyLabelled:
    """The voice of a record whose notes are labelled, filtered out along the most salient pitch near each label."""
    mix, notes = load_audio(path), read_labels(path.with_suffix(".csv")).notes
    times, salience = note_times(notes), f0gram(for_analysis(mix)).salience
    clock, labelled = np.arange(len(salience)) / MELODY_FRAME_RATE, np.array([note.pitch for note in notes])
    # Short gaps are followed too, so that it is the consonant and not the label that silences the voice.
    ends = np.minimum(times[:, 1] + 2 * _MARGIN, np.append(times[1:, 0], np.inf))
    note = np.maximum(np.searchsorted(times[:, 0] - _MARGIN / 2, clock) - 1, 0)
    sung = (clock > times[0, 0] - _MARGIN) & (clock < ends[note])
    off = np.abs(PITCHES - labelled[note, None])
    scores = 4 * salience / (salience.max(axis=1, keepdims=True) + 1e-9) - np.clip(off - 1, 0, 4) * 0.8
    leap = np.abs(np.subtract.outer(PITCHES, PITCHES))
    pitch = PITCHES[decode(Graph.from_matrix(np.where(leap < _WIDEST_LEAP, -leap, -np.inf)), scores * sung[:, None])]
    errors = (
        np.abs(pitch[slice(*span)] - one) for span, one in zip(np.searchsorted(clock, times), labelled, strict=True)
    )
    followed = np.array([2 * np.sum(error < 1) > len(error) for error in errors])
    tails = np.c_[times[:, 1] - _MARGIN / 2, ends + _MARGIN / 2][ends - times[:, 1] > _MARGIN]
    unlabelled = np.vstack([times[~followed] + (-_MARGIN, _MARGIN), tails])
    return PartlyLabelled(separate_track(mix, RATE, midi_to_hz(pitch) * sung), times, unlabelled)
