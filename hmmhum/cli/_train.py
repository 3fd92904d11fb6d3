"""``hmmhum train``."""

from typing import Annotated

import typer

from hmmhum.cli._console import progress_bar, say
from hmmhum.cli._options import Method
from hmmhum.cli._outputs import check_outputs


def train(
    corpora: Annotated[
        list[str],
        typer.Argument(metavar="CORPUS", help="Folders of audio with a label file beside each recording."),
    ],
    output: Annotated[str, typer.Option("--output", "-o", metavar="MODEL", help="The model to write, such as my.npz.")],
    method: Annotated[Method | None, typer.Option(help="Train only this method, not both.")] = None,
    start_from: Annotated[
        str | None,
        typer.Option(metavar="MODEL", help="Adapt this model file, or 'shipped', instead of training from scratch."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed and corpus give the same model.")] = 0,
    hop_ms: Annotated[float, typer.Option(metavar="MS", help="Time between the two-stage method's frames.")] = 3.0,
    states: Annotated[int, typer.Option(metavar="N", help="States in each two-stage HMM.")] = 3,
    mixtures: Annotated[int, typer.Option(metavar="N", help="Gaussians in each two-stage HMM state.")] = 2,
    iterations: Annotated[int, typer.Option(metavar="N", help="Rounds of Baum-Welch.")] = 10,
    effort: Annotated[
        float, typer.Option(metavar="X", help="Below 1, the joint method trains faster but less accurately.")
    ] = 1.0,
) -> None:
    """Train a model on your own labelled recordings.

    \b
    hmmhum train corpus/ -o my.npz --start-from shipped
    hmmhum transcribe hum.wav --model my.npz
    """
    from hmmhum import training

    check_outputs([output], [None if start_from == "shipped" else start_from])
    methods = [choice.value for choice in ([method] if method else Method)]
    with progress_bar() as progress:
        training.train(
            corpora,
            output,
            methods=methods,
            start_from=start_from,
            seed=seed,
            hop_ms=hop_ms,
            states=states,
            mixtures=mixtures,
            iterations=iterations,
            effort=effort,
            progress=progress,
        )
    say(f"Wrote {output}")
