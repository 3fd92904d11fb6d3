"""From clips to what the models are fitted on, and from that to a model. Folds share the first step."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from hmmhum.errors import HmmhumError
from hmmhum.training._fit_intervals import fit_intervals, measure_notes, sung_steps
from hmmhum.training._fit_joint import adapt_classifier, fit_classifier
from hmmhum.training._fit_two_stage import Design, cut_stretches, fit_two_stage, require_hmmlearn
from hmmhum.training._forced_alignment import align, alignment_scores, is_rough
from hmmhum.training._frame_examples import (
    Examples,
    clip_examples,
    measure,
    note_times,
    range_for,
    synthetic_examples,
)
from hmmhum.training._hard_cases import beeping_examples, hard_examples
from hmmhum.training.datasets._corpus import Clip
from hmmhum.transcription.segmentation._inspection import TrainedModel
from hmmhum.transcription.segmentation._joint_hmm import FrameClassifier, JointModel
from hmmhum.transcription.segmentation._model import Model, check_method

Progress = Callable[[str, float], None]

_FEWEST_NOTES, _FEWEST_TO_ADAPT = 8, 3
_COPIES, _ROUGH_COPIES = 12, 4  # Versions of each clip, the original among them.
_FULL_SHARE_NOTES = 2400  # A corpus with more notes keeps a smaller share of its frames, to bound time and memory.
_NOTES_A_SYNTHETIC_HUM = 3.5
_HARD_SHARE = 0.4  # Hums of the hard kinds, against ordinary ones.


@dataclass(frozen=True)
class Plan:
    """How to train. `design` is the two-stage method's; `base` is a model to adapt.

    `effort` scales the number of frames that the joint model's trees see, and with it the number of trees.
    """

    methods: tuple[str, ...]
    seed: int = 0
    design: Design = field(default_factory=Design)
    base: Model | None = None
    effort: float = 1.0

    def __post_init__(self) -> None:
        for method in self.methods or ("",):
            check_method(method)
        if self.seed < 0:
            raise HmmhumError(f"the seed must not be negative, got {self.seed}")
        if not 0.05 <= self.effort <= 4:
            raise HmmhumError(f"the effort must be 0.05 to 4, got {self.effort:g}")
        if "two-stage" in self.methods:
            require_hmmlearn()


@dataclass
class Material:
    """What one clip contributes."""

    rough: bool
    sung_notes: int = 0
    steps: np.ndarray = field(default_factory=lambda: np.zeros((0, 3)))
    notes: list[np.ndarray] = field(default_factory=list)
    rests: list[np.ndarray] = field(default_factory=list)
    examples: Examples | None = None


def prepare(
    clips: Sequence[Clip], plan: Plan, progress: Progress, *, never_held_out: int | None = None
) -> tuple[list[Material], Examples | None]:
    """Each clip's material, and synthetic frames.

    Rough labels are first sharpened by a small model of the exact ones. With `never_held_out`, only that many clips
    from the front may teach it, so that nothing leaks from a speaker who is later tested.
    """
    total = max(sum(len(clip.labels.notes) for clip in clips), 1)
    share = min(plan.effort * min(_FULL_SHARE_NOTES / total, 1.0), 1.0)
    joint, afresh = "joint" in plan.methods, not (plan.base and plan.base.joint)
    times = [note_times(clip.labels.notes) for clip in clips]
    rough = [is_rough(rows) for rows in times]
    materials = [Material(flag) for flag in rough]

    def add_examples(i: int, samples: np.ndarray, copies: int) -> None:
        rng = np.random.default_rng([plan.seed, 1, i])
        parts = [clip_examples(samples, times[i], range_for(clips[i].labels.notes), copies, share, rng)]
        parts += [beeping_examples(samples, times[i], share, rng)] if afresh and not rough[i] else []
        materials[i].examples = Examples.join(parts)

    for i, (clip, material) in enumerate(zip(clips, materials, strict=True)):
        progress("Measuring the recordings", i / len(clips))
        samples = clip.load()
        segments = measure_notes(samples, clip.labels)
        material.sung_notes, material.steps = sum(map(bool, segments)), sung_steps(segments, clip.labels)
        if "two-stage" in plan.methods and material.sung_notes:
            reach = plan.design.reach(rough[i], plan.base.two_stage if plan.base else None)
            material.notes, material.rests = cut_stretches(samples, times[i], plan.design.hop, reach)
        if joint and not rough[i]:
            add_examples(i, samples, _COPIES)
    _check_enough(materials, plan)
    if not joint:
        return materials, None

    hums, parts = int(np.clip(total / _NOTES_A_SYNTHETIC_HUM, 60, 2500)), []
    for i in range(hums):
        progress("Synthesising hums", i / hums)
        parts.append(synthetic_examples(share, np.random.default_rng([plan.seed, 2, i])))
    for i in range(round(_HARD_SHARE * hums * afresh)):
        parts.append(hard_examples(share, np.random.default_rng([plan.seed, 3, i])))
    synthetic = Examples.join(parts)

    if any(rough):
        progress("Sharpening rough labels", 0.0)
        if plan.base and plan.base.joint:
            aligner = plan.base.joint.final
        else:
            exact = _examples(materials[:never_held_out], synthetic)
            aligner = fit_classifier(exact, live=False, rounds=_rounds(exact) // 6, seed=plan.seed)
        for done, i in enumerate(np.flatnonzero(rough).tolist()):
            progress("Sharpening rough labels", done / sum(rough))
            samples = clips[i].load()
            measured, start = measure(samples, range_for(clips[i].labels.notes))
            times[i] = align(times[i] - start, alignment_scores(aligner, measured)) + start
            add_examples(i, samples, _ROUGH_COPIES)
    return materials, synthetic


def fit(
    materials: Sequence[Material], synthetic: Examples | None, plan: Plan, progress: Progress, *, live: bool = True
) -> TrainedModel:
    """Fit the plan's methods; a base model's others are kept. Without `live`, the model is not for streaming."""
    _check_enough(materials, plan)
    base, history = plan.base, None
    joint, two_stage = (base.joint, base.two_stage) if base else (None, None)
    if "two-stage" in plan.methods:
        progress("Training the two-stage HMMs", 0.0)
        # Rough labels would blur the states, so they serve only where exact ones are scarce.
        exact = [material for material in materials if not material.rough]
        rough = 3 * sum(m.sung_notes for m in exact) < sum(m.sung_notes for m in materials)
        used = [material for material in materials if two_stage or material.rough == rough]
        stretches = [note for m in used for note in m.notes], [rest for m in used for rest in m.rests]
        two_stage, history = fit_two_stage(stretches, plan.design, plan.seed, rough=rough, base=two_stage)
    if synthetic is not None:
        classifiers: list[FrameClassifier] = []
        examples = _examples(materials, None if joint else synthetic)
        for is_live in (False, True)[: 1 + live]:
            progress("Training the joint model", is_live / 2)
            if joint:
                start = joint.live if is_live else joint.final
                classifiers.append(adapt_classifier(start, examples, synthetic, plan.seed))
            else:
                rounds = _rounds(examples) * (3 if is_live else 5) // 5
                classifiers.append(fit_classifier(examples, live=is_live, rounds=rounds, seed=plan.seed))
        joint = JointModel(classifiers[0], classifiers[-1])
    steps = np.vstack([material.steps for material in materials])
    return TrainedModel(Model(fit_intervals(steps, base.intervals if base else None), joint, two_stage), history)


def _examples(materials: Sequence[Material], synthetic: Examples | None) -> Examples:
    return Examples.join([part for part in (*(material.examples for material in materials), synthetic) if part])


def _rounds(examples: Examples) -> int:
    return int(np.clip(len(examples.classes) ** 0.5 / 4.5, 30, 200))


def _check_enough(materials: Sequence[Material], plan: Plan) -> None:
    found, needed = sum(m.sung_notes for m in materials), _FEWEST_TO_ADAPT if plan.base else _FEWEST_NOTES
    if found < needed:
        raise HmmhumError(
            f"too little to train on: {found} of the labelled notes have a pitch in the audio, and {needed} are "
            "needed; check that the recordings are not silent and that the labels belong to them"
        )
