"""``hmmhum evaluate``."""

import json
import math
import os
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hmmhum.cli import _options as options
from hmmhum.cli._console import printable, progress_bar
from hmmhum.cli._outputs import check_outputs
from hmmhum.cli._report import Report, ReportOption
from hmmhum.cli._search import Matcher, evaluate_retrieval
from hmmhum.errors import HmmhumError
from hmmhum.formats.tables._listings import csv_text
from hmmhum.plot._saving import picture_format, save_picture

if TYPE_CHECKING:
    from hmmhum.evaluation import NoteScores

_HEADINGS = {
    "clips": "clips",
    "n": "N",
    "deletions": "D",
    "substitutions": "S",
    "insertions": "I",
    "crr": "CRR",
    "ar": "AR",
    "f1_onset": "COn",
    "f1_onset_pitch": "COnP",
    "f1_onset_pitch_offset": "COnPOff",
}


@options.with_groups
def evaluate(
    *,
    corpus: Annotated[
        str, typer.Argument(help="A folder of recordings with label files, or with --library a query list.")
    ],
    report: ReportOption = Report.TABLE,
    plot: Annotated[str | None, typer.Option(metavar="PICTURE", help="Save a confusion plot, or an ROC curve.")] = None,
    estimates: Annotated[
        str | None,
        typer.Option(metavar="FOLDER", help="Score another system's label files, paired with the corpus by name."),
    ] = None,
    library: Annotated[str | None, typer.Option(metavar="FILE", help="Score search in this library.")] = None,
    matcher: Annotated[Matcher, typer.Option(help="With --library: the search method.")] = Matcher.CASCADE,
    hearing: options.Hearing,
) -> None:
    """Score transcription or search against the right answers.

    Of N labelled R/U/D symbols, D were deleted and S substituted, and I more were inserted. CRR is (N-D-S)/N and AR
    is (N-D-S-I)/N. COn, COnP and COnPOff are the note F1 scores for onset only, for onset and pitch, and for
    onset, pitch and offset.

    With --library, CORPUS is a table with the columns query and song, and the result is the mean reciprocal rank
    (MRR) and the share of songs found among the best 1, 5 and 10.
    """
    from hmmhum import evaluation
    from hmmhum.plot import confusion

    if plot:
        picture_format(plot)
        check_outputs([plot], [hearing.model, library, corpus])
    transcriber = hearing.transcriber()
    if library is not None and estimates is not None:
        raise typer.BadParameter("give --library or --estimates, not both.")
    if library is not None:
        return evaluate_retrieval(corpus, library, matcher, transcriber, report, plot)
    if os.path.isfile(corpus):  # noqa: PTH113 (never raises)
        raise HmmhumError(f"{corpus}: is a file; give a corpus folder, or a query list together with --library")
    if estimates is not None:
        scores = evaluation.compare_folders(corpus, estimates)
    else:
        with progress_bar() as progress:
            scores = evaluation.evaluate(corpus, transcriber=transcriber, progress=progress)
    _print(scores, report)
    if plot:
        save_picture(confusion(scores.confusion), plot)


def _figures(scores: "NoteScores") -> dict[str, Any]:
    values = {name: getattr(scores, name) for name in _HEADINGS}
    return {name: None if math.isnan(value) else round(value, 4) for name, value in values.items()}


def _print(scores: "NoteScores", report: Report) -> None:
    speakers = {speaker: _figures(own) for speaker, own in scores.by_speaker.items()}
    if report is Report.JSON:
        print(json.dumps({**_figures(scores), "by_speaker": speakers}))
        return
    named = [*(speakers.items() if len(speakers) > 1 else []), ("all", _figures(scores))]
    rows = [[printable(name), *figures.values()] for name, figures in named]
    if report is Report.CSV:
        print(csv_text([["speaker", *_HEADINGS], *rows]), end="")
        return
    width = max(7, *(len(row[0]) for row in rows))
    for name, *cells in [["speaker", *_HEADINGS.values()], *rows]:
        texts = ("-" if cell is None else f"{cell:.3f}" if isinstance(cell, float) else cell for cell in cells)
        print(f"{name:<{width}}" + "".join(f"{text:>8}" for text in texts))
