"""Fit the melody model: the trees of the default method, and the SVM of Rocamora, Cancela and Pardo."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from hmmhum._engine._forest import Forest
from hmmhum._engine._named_forest import NamedForest
from hmmhum.errors import HmmhumError
from hmmhum.formats.sound._audio import load_audio
from hmmhum.melody.audio._candidate_features import Peaks, Table, describe
from hmmhum.melody.audio._context_features import TARGETS, context_cues
from hmmhum.melody.audio._extraction import for_analysis, mid_and_side
from hmmhum.melody.audio._f0_candidates import CANDIDATES
from hmmhum.melody.audio._model import TreeModel, save_model
from hmmhum.melody.audio._svm import SvmModel, harmonic_sounds
from hmmhum.training._boosting import boosting
from hmmhum.training.augmentation._mixes import (
    MIX_FILES,
    Mix,
    Sources,
    Stem,
    is_as_written,
    labelled,
    random_mix,
    read_karaoke,
    read_records,
)
from hmmhum.training.recipes._job import Job
from hmmhum.training.synthesis._rendered_bands import render_bands, require_fluidsynth

NEEDS = (*MIX_FILES, "notes/ssvd-train/*.flac", "written/pop-train/*.mid", require_fluidsynth)
LEARNS_FROM = ()

MIXES = 1060
RENDERINGS, RENDERED_SECONDS = 300, 14

# Rows, trees and learning rate, for each target. The pilot only tells the hard candidates from the easy.
_PILOT, _SOUND, _CONTEXT = (50_000, 20, 0.3), (210_000, 170, 0.13), (280_000, 130, 0.1)
_BINS = 48
_SVM_SOUNDS = 4000


@dataclass(frozen=True, eq=False)
class Example:
    """The candidates of a mix, with their cues at half precision, and its labels without its sound."""

    peaks: Peaks
    labels: Mix

    @classmethod
    def of(cls, mix: Mix) -> "Example":
        """Analyse a mix."""
        peaks, frames = describe(*mid_and_side(mix.sound)), slice(len(mix.pitch))
        cues = Table(peaks.cues.names, peaks.cues.values[:, frames].astype(np.float16))
        return cls(Peaks(peaks.pitch[frames], peaks.chirp[frames], cues), replace(mix, sound=np.zeros(0)))

    def widened(self) -> Peaks:
        """The peaks as the model takes them."""
        return replace(self.peaks, cues=Table(self.peaks.cues.names, self.peaks.cues.values.astype(np.float32)))

    def answers(self, target: str) -> tuple[np.ndarray, np.ndarray]:
        """Which candidates are the target, and which are known to be or not to be."""
        labels, miss = self.labels, np.abs(self.peaks.pitch - self.labels.pitch[:, None])
        if target == "voice":
            return (miss < 0.55) & labels.sung[:, None], np.broadcast_to(labels.voice_known[:, None], miss.shape)
        return miss < 0.55, np.broadcast_to(labels.lead_known[:, None], miss.shape)


def fit(job: Job, held_out: Collection[str] = ()) -> None:
    """Fit both methods, without the artists that are `held_out`."""
    rng = np.random.default_rng(job.seed)
    job.progress("Reading and rendering", 0.0)
    karaoke, records = (
        [s for s in read(job.data) if s.artist not in held_out] for read in (read_karaoke, read_records)
    )
    if len({song.artist for song in karaoke}) < 3 or len({song.artist for song in records}) < 2:
        raise HmmhumError(f"{job.data}: needs three singers in polyphonic/train and two artists in records/train")
    voices = [labelled(path.stem, load_audio(path)) for path in job.files("notes/ssvd-train/*.flac")]
    scores = job.files("written/pop-train/*.mid")[::2][:RENDERINGS]
    sources = Sources(karaoke, records, voices, [*filter(is_as_written, render_bands(scores, RENDERED_SECONDS, rng))])
    job.progress("Mixing and analysing", 0.0)
    count = job.scaled(MIXES // 2, 3)
    examples = [[Example.of(random_mix(half, rng)) for _ in range(count)] for half in halves(sources)]
    job.progress("Fitting the trees and the SVM", 0.0)
    save_model(job.output, fit_trees(examples, rng, job.effort), fit_svm(karaoke, rng))


def halves(sources: Sources) -> list[Sources]:
    """Two parts that share no artist and no band."""

    def split(stems: list[Stem], half: int) -> list[Stem]:
        sizes = {stem.artist: sum(len(s.pitch) for s in stems if s.artist == stem.artist) for stem in stems}
        order = sorted(sizes, key=lambda artist: -sizes[artist])
        return [stem for stem in stems if (order.index(stem.artist) + 1) // 2 % 2 == half]  # 0, 1, 1, 0, 0, 1...

    groups = sources.karaoke, sources.records, sources.voices
    return [Sources(*(split(group, half) for group in groups), sources.renderings[half::2]) for half in (0, 1)]  # type: ignore


def fit_trees(parts: Sequence[list[Example]], rng: np.random.Generator, effort: float) -> TreeModel:
    """Fit on the examples of two `halves`.

    The second trees must learn how far to trust the first on music that those have not heard. So each half gets first
    trees of its own, which judge the other half; the model has the mean of the two.
    """
    sizes = [(rows, max(round(effort * n), 10), rate) for rows, n, rate in (_PILOT, _SOUND, _CONTEXT)]
    pilot_size, sound_size, context_size = sizes
    tables = [[example.peaks.cues for example in part] for part in parts]
    edges, out_of_fold_models = _edges([*tables[0], *tables[1]]), []
    for part, cues in zip(parts, tables, strict=True):
        by_rank = -np.arange(CANDIDATES) / 2
        guesses = [np.broadcast_to(by_rank, (len(TARGETS), *example.peaks.pitch.shape)) for example in part]
        pilot = _fit_forests(part, cues, guesses, edges, pilot_size, rng)
        out_of_fold_models.append(
            _fit_forests(part, cues, [pilot.logits(table) for table in cues], edges, sound_size, rng)
        )
    context, guesses = [], []
    for part, other_half in zip(parts, out_of_fold_models[::-1], strict=True):
        for example in part:
            peaks = example.widened()
            guesses.append(other_half.logits(peaks.cues))
            table = context_cues(peaks, guesses[-1])
            context.append(Table(table.names, table.values.astype(np.float16)))
    second = _fit_forests([*parts[0], *parts[1]], context, guesses, _edges(context), context_size, rng)
    both = Forest.join([one.forest for one in out_of_fold_models])
    return TreeModel(
        NamedForest(out_of_fold_models[0].columns, replace(both, leaves=both.leaves / 2, baseline=both.baseline / 2)),
        second,
    )


def _edges(tables: Sequence[Table]) -> np.ndarray:
    """`Forest.cuts` for these cues. Every forest of a judge has the same, so that the cues are binned only once."""
    sample = np.concatenate([table.values.reshape(len(table.names), -1)[:, ::97] for table in tables], axis=1)
    levels = np.linspace(0, 1, _BINS + 1)[1:-1]
    levels = (levels + 2 * (1 - np.cos(np.pi * levels)) / 2) / 3  # Finer in the tails, where the lead is.
    cuts = np.full((len(sample), 255), np.finfo(np.float32).max, np.float32)
    for row, values in zip(cuts, sample, strict=True):
        found = np.unique(np.quantile(values.astype(np.float32), levels, method="lower")).astype(np.float16)
        # Half way to the next number of half precision, so that a cue falls the same way before it is rounded.
        row[: len(found)] = found.astype(np.float32) + np.abs(np.spacing(found)).astype(np.float32) / 2
    return cuts


def _fit_forests(
    examples: Sequence[Example],
    tables: Sequence[Table],
    guesses: Sequence[np.ndarray],
    cuts: np.ndarray,
    size: tuple[int, int, float],
    rng: np.random.Generator,
) -> NamedForest:
    """Fit on a sample. Candidates whose `guesses`, as logits, are already right are few in it, and weigh more."""
    (rows, trees, learning_rate), forests = size, []
    for output, target in enumerate(TARGETS):
        answers = [example.answers(target) for example in examples]
        errors = [
            known * (np.abs(right - special.expit(guess[output])) + 0.002) ** 0.7
            for (right, known), guess in zip(answers, guesses, strict=True)
        ]
        share = rows / sum(error.sum() for error in errors)
        priorities = [np.minimum(share * error, 1) for error in errors]
        taken = [rng.random(priority.shape) < priority for priority in priorities]
        cues = np.concatenate([table.values[:, some] for table, some in zip(tables, taken, strict=True)], axis=1)
        bins = np.array([np.searchsorted(row, cue).astype(np.uint8) for row, cue in zip(cuts, cues, strict=True)])
        model = boosting(trees, 48, rate=learning_rate, least=60, ridge=100, features=0.25, bins=_BINS + 1)
        model.fit(bins.T, _picked((right for right, _ in answers), taken), 1 / _picked(priorities, taken))
        forest = Forest.from_sklearn(model)
        splits = forest.splits.copy()
        splits[:, 2] = forest.cuts[splits[:, 1], splits[:, 2]]  # From scikit-learn's bins of our bins, to ours.
        baseline = np.eye(len(TARGETS), dtype=np.float32)[output] * forest.baseline
        forests.append(replace(forest, cuts=cuts, splits=splits, output=forest.output + output, baseline=baseline))
    return NamedForest(tables[0].names, Forest.join(forests))


def _picked(arrays: Iterable[np.ndarray], masks: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate([array[mask] for array, mask in zip(arrays, masks, strict=True)])


def fit_svm(songs: list[Stem], rng: np.random.Generator) -> SvmModel:
    """On as many sung contours as others, from mixes at -5, 0 and 5 dB; C and gamma by a grid search over singers."""
    from sklearn.model_selection import GridSearchCV, GroupKFold
    from sklearn.svm import SVC

    rows = []
    for number, song in enumerate(songs):
        assert song.band is not None
        pitch = np.append(song.pitch, np.nan)
        for decibels in (0, (-5, 5)[number % 2]):
            for sound in harmonic_sounds(for_analysis(song.sound + song.band * np.float32(10 ** (-decibels / 20))))[1]:
                sung = np.mean(np.abs(sound.pitch - pitch[sound.frames]) < 0.5) > 0.5
                rows.append((sound.features, sung, len(sound.frames), song.artist))
    features, sung, lengths, singers = map(np.array, zip(*rows, strict=True))
    # Accuracy is counted in time, so long contours are the likelier to be drawn.
    odds = [lengths * (sung == kind) / lengths[sung == kind].sum() for kind in (True, False)]
    each = min(_SVM_SOUNDS // 2, int(sung.sum()), int((~sung).sum()))
    taken = np.concatenate([rng.choice(len(rows), each, replace=False, p=p) for p in odds])
    mean, scale = features[taken].mean(axis=0), features[taken].std(axis=0)
    grid = {"C": [1, 4, 16], "gamma": [0.001, 0.003, 0.01, 0.03]}
    search = GridSearchCV(SVC(), grid, cv=GroupKFold(3))
    svm = search.fit((features[taken] - mean) / scale, sung[taken], groups=singers[taken]).best_estimator_
    vectors, weights = svm.support_vectors_.astype(np.float16), svm.dual_coef_[0].astype(np.float32)
    return SvmModel(mean, scale, vectors, weights, svm.intercept_[0], np.array(svm.gamma))
