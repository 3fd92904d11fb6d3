"""Training a model on a corpus."""

from collections.abc import Callable, Iterable
from pathlib import Path

from hmmhum.errors import HmmhumError
from hmmhum.formats._audio import RATE
from hmmhum.formats._files import StrPath
from hmmhum.training._corpus import Corpora, read_corpora
from hmmhum.transcription._model import METHODS, load_model, shipped_model


def train(
    corpora: Corpora,
    output: StrPath,
    *,
    methods: Iterable[str] | str = METHODS,
    start_from: StrPath | None = None,
    seed: int = 0,
    hop_ms: float = 3.0,
    effort: float = 1.0,
    progress: Callable[[str, float], None] | None = None,
) -> None:
    """Train on one corpus folder or several, and write a model for `Transcriber(model=output)`.

    Args:
        corpora: Folders of audio with a label file beside each.
        output: The model file to write.
        methods: Which of "joint" and "two-stage" to train.
        start_from: "shipped", or a model file, to adapt it gently instead of starting afresh; right for a few takes.
        seed: The same seed and corpus give the same model.
        hop_ms: Time between the two-stage method's frames, 1 to 20. An adapted model keeps its own.
        effort: Below 1, the joint model trains on fewer frames with fewer trees: sooner, and a little less well.
        progress: Called with the name of a stage and the fraction of it that is done.
    """
    from hmmhum.training._material import Recipe, fit, prepare  # Brings in scikit-learn and hmmlearn.

    methods = (methods,) if isinstance(methods, str) else tuple(methods)
    if not 1 <= hop_ms <= 20:
        raise HmmhumError(f"the hop must be 1 to 20 ms, got {hop_ms:g}")
    target = Path(output).resolve()
    if target.is_dir() or not target.parent.is_dir():
        raise HmmhumError(f"{output}: cannot write: {'is a folder' if target.is_dir() else 'no such folder'}")
    clips = read_corpora(corpora)
    if any(target in (clip.path.resolve(), clip.label_path.resolve()) for clip in clips):
        raise HmmhumError(f"{output}: is part of the corpus; choose another name for the model")

    base = None if start_from is None else shipped_model() if start_from == "shipped" else load_model(start_from)
    hop = base.two_stage.hop if base and base.two_stage else round(hop_ms * RATE / 1000)
    recipe, report = Recipe(methods, seed, hop, base, effort), progress or (lambda stage, fraction: None)
    fit(*prepare(clips, recipe, report), recipe, report).save(output)
    report("Done", 1.0)
