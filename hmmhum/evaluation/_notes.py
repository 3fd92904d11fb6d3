"""Scoring transcriptions against labels.

CRR = (N - D - S) / N and AR = (N - D - S - I) / N count R/U/D symbols after an edit alignment at HTK's costs, pooled
over clips. The F1s are mir_eval's, averaged over clips: an onset may be off by 50 ms, a pitch by 50 cents, and an
offset by 50 ms or a fifth of the note.
"""

import math
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hmmhum.formats.sound._audio import RATE
from hmmhum.notes import Note
from hmmhum.notes._music import midi_to_hz
from hmmhum.training.datasets._corpus import Clip, Corpora, read_corpora
from hmmhum.transcription._transcriber import Transcriber

_SUBSTITUTION, _GAP = 10, 7

Pair = tuple[str | None, str | None]


@dataclass(frozen=True)
class NoteScores:
    """How well some clips were transcribed. A figure that the labels cannot give is NaN.

    Attributes:
        clips: How many.
        confusion: Counts of aligned (wanted, got) symbols, with None on one side for a deletion or an insertion.
        f1_onset, f1_onset_pitch, f1_onset_pitch_offset: Also known as COn, COnP and COnPOff.
        by_speaker: The same for each speaker.
    """

    clips: int
    confusion: Counter[Pair]
    f1_onset: float
    f1_onset_pitch: float
    f1_onset_pitch_offset: float
    by_speaker: dict[str, "NoteScores"] = field(default_factory=dict)

    @property
    def n(self) -> int:
        """Labelled notes."""
        return sum(count for (wanted, _), count in self.confusion.items() if wanted)

    @property
    def deletions(self) -> int:
        """Labelled notes that were missed."""
        return sum(count for (_, got), count in self.confusion.items() if not got)

    @property
    def substitutions(self) -> int:
        """Notes with the wrong symbol."""
        return sum(count for (wanted, got), count in self.confusion.items() if wanted and got and wanted != got)

    @property
    def insertions(self) -> int:
        """Notes that are not in the labels."""
        return sum(count for (wanted, _), count in self.confusion.items() if not wanted)

    @property
    def crr(self) -> float:
        """The correct recognition rate."""
        return (self.n - self.deletions - self.substitutions) / self.n if self.n else math.nan

    @property
    def ar(self) -> float:
        """The accuracy rate."""
        return self.crr - self.insertions / self.n if self.n else math.nan


def evaluate(
    corpus: Corpora, *, transcriber: Transcriber | None = None, progress: Callable[[str, float], None] | None = None
) -> NoteScores:
    """Transcribe a corpus and score it. `progress` is called with a stage's name and the fraction done."""
    clips, transcriber, scored = read_corpora(corpus), transcriber or Transcriber(), []
    for clip in clips:
        scored.append(score_clip(clip, transcriber))
        if progress:
            progress("Transcribing", len(scored) / len(clips))
    return summarise([clip.speaker for clip in clips], scored)


def score_clip(clip: Clip, transcriber: Transcriber) -> NoteScores:
    """The scores of one clip."""
    found = (
        transcriber.transcribe(clip.path)
        if clip.samples is None
        else transcriber.transcribe(clip.samples, sample_rate=RATE)
    )
    pairs = align_symbols([note.symbol for note in clip.labels.notes], found.symbols)
    return NoteScores(1, Counter(pairs), *note_f1s(clip.labels.notes, found.notes))


def summarise(speakers: Sequence[str], scored: Sequence[NoteScores]) -> NoteScores:
    """Pool the scores of single clips, overall and by speaker."""
    groups: dict[str, list[NoteScores]] = {}
    for speaker, scores in zip(speakers, scored, strict=True):
        groups.setdefault(speaker, []).append(scores)
    return replace(_pool(scored), by_speaker={speaker: _pool(group) for speaker, group in groups.items()})


def _pool(scored: Sequence[NoteScores]) -> NoteScores:
    f1s = np.array([(one.f1_onset, one.f1_onset_pitch, one.f1_onset_pitch_offset) for one in scored])
    onset, pitch, offset = (float(np.nanmean(f1)) if np.isfinite(f1).any() else math.nan for f1 in f1s.T)
    return NoteScores(len(scored), sum((one.confusion for one in scored), Counter()), onset, pitch, offset)


def align_symbols(wanted: Sequence[str], got: Sequence[str]) -> list[Pair]:
    """The cheapest edit alignment, at 10 for a substitution and 7 for a deletion or an insertion."""
    gaps, found = _GAP * np.arange(len(got) + 1, dtype=np.int32), np.array(got, str)
    costs = [gaps]
    for symbol in wanted:
        row = costs[-1] + _GAP
        row[1:] = np.minimum(row[1:], costs[-1][:-1] + _SUBSTITUTION * (found != symbol))
        costs.append(np.minimum.accumulate(row - gaps) + gaps)  # Runs of insertions.
    pairs: list[Pair] = []
    i, j = len(wanted), len(got)
    while i or j:
        if i and j and costs[i][j] == costs[i - 1][j - 1] + _SUBSTITUTION * (wanted[i - 1] != got[j - 1]):
            i, j = i - 1, j - 1
            pairs.append((wanted[i], got[j]))
        elif i and costs[i][j] == costs[i - 1][j] + _GAP:
            i -= 1
            pairs.append((wanted[i], None))
        else:
            j -= 1
            pairs.append((None, got[j]))
    return pairs[::-1]


def note_f1s(wanted: Sequence[Note], got: Sequence[Note]) -> tuple[float, float, float]:
    """F1 by onset; by onset and pitch; by onset, pitch and offset."""
    from mir_eval import transcription

    if not wanted and not got:
        return 1.0, 1.0, 1.0
    spans, found_spans = (np.array([(n.onset, n.offset) for n in notes]).reshape(-1, 2) for notes in (wanted, got))
    hertz, found_hertz = (midi_to_hz([note.pitch for note in notes]) for notes in (wanted, got))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="mir_eval")  # Of an empty side, which rightly scores 0.
        onset = transcription.onset_precision_recall_f1(spans, found_spans)[2]
        if not (hertz.all() and found_hertz.all()):
            return float(onset), math.nan, math.nan
        both = spans, hertz, found_spans, found_hertz
        pitch = transcription.precision_recall_f1_overlap(*both, offset_ratio=None)[2]
        return float(onset), float(pitch), float(transcription.precision_recall_f1_overlap(*both)[2])
