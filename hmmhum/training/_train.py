"""Training a model on a corpus."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

from hmmhum._engine._files import StrPath
from hmmhum.errors import HmmhumError
from hmmhum.features._functions import hop_samples
from hmmhum.training.datasets._corpus import Corpora, read_corpora
from hmmhum.transcription.segmentation._inspection import TrainedModel, parts_of
from hmmhum.transcription.segmentation._model import METHODS


def train(
    corpora: Corpora,
    output: StrPath | None = None,
    *,
    methods: Iterable[str] | str = METHODS,
    start_from: StrPath | TrainedModel | None = None,
    seed: int = 0,
    hop_ms: float = 3.0,
    states: int = 3,
    mixtures: int = 2,
    iterations: int = 10,
    effort: float = 1.0,
    progress: Callable[[str, float], None] | None = None,
) -> TrainedModel:
    """Train a model for `Transcriber(model=...)`, and return it with its `history`.

    Args:
        corpora: Folders of audio with a label file beside each; or takes as (samples, sample rate, labels), whose
            labels are `Note`s, a label file, or rows of onset, offset and MIDI pitch.
        output: The model file to write, if any.
        methods: Which of "joint" and "two-stage" to train.
        start_from: "shipped", or a model, to adapt it gently instead of starting afresh; right for a few takes.
        seed: The same seed and corpus give the same model.
        hop_ms: Time between the two-stage method's frames, 1 to 20.
        states, mixtures: Of each of its HMMs, 2 to 8; and Gaussians a state, 1 to 16. The defaults are the paper's.
            An adapted model keeps its own hop, states and mixtures.
        iterations: Rounds of Baum-Welch.
        effort: Below 1, the joint model trains on fewer frames with fewer trees: sooner, and a little less well.
        progress: Called with the name of a stage and the fraction of it that is done.
    """
    from hmmhum.training._fit_two_stage import Design  # These bring in scikit-learn.
    from hmmhum.training._material import Plan, fit, prepare

    methods = (methods,) if isinstance(methods, str) else tuple(methods)
    design = Design(hop_samples(hop_ms), states, mixtures, iterations)
    target = None if output is None else Path(output).resolve()
    if target and (target.is_dir() or not target.parent.is_dir()):
        raise HmmhumError(f"{output}: cannot write: {'is a folder' if target.is_dir() else 'no such folder'}")
    clips = read_corpora(corpora)
    if any(target in (clip.path.resolve(), clip.label_path.resolve()) for clip in clips if clip.samples is None):
        raise HmmhumError(f"{output}: is part of the corpus; choose another name for the model")

    base = None if start_from is None else parts_of(None if start_from == "shipped" else start_from)
    if base and base.two_stage:
        design = replace(design, hop=base.two_stage.hop, states=base.two_stage.states)
    plan, report = Plan(methods, seed, design, base, effort), progress or (lambda stage, fraction: None)
    model = fit(*prepare(clips, plan, report), plan, report)
    if output is not None:
        model.save(output)
    report("Done", 1.0)
    return model
