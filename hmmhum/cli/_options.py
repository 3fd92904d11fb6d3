"""Options that several commands share."""

import inspect
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass, fields
from enum import StrEnum
from functools import partial, wraps
from typing import Annotated, Any

import typer

from hmmhum.cli._console import say
from hmmhum.cli._outputs import save_each
from hmmhum.cli._shell import is_keyboard
from hmmhum.errors import HmmhumError
from hmmhum.formats.sound._audio import AudioSource
from hmmhum.notes import Transcription
from hmmhum.transcription._transcriber import Transcriber


class Method(StrEnum):
    JOINT = "joint"
    TWO_STAGE = "two-stage"


class Tracker(StrEnum):
    YIN = "yin"
    AUTOCORRELATION = "autocorrelation"
    ALS = "als"


class Kind(StrEnum):
    SOLO = "solo"
    MIX = "mix"


class Paper(StrEnum):
    A4 = "a4"
    LETTER = "letter"


class Format(StrEnum):
    TABLE = "table"
    SYMBOLS = "symbols"
    CSV = "csv"
    JSON = "json"


def _checked_jobs(jobs: int | None) -> int | None:
    if jobs == 0:
        raise typer.BadParameter("give 1 or more, or -1 for every core.")
    return jobs


MethodOption = Annotated[Method, typer.Option(help="joint is the more accurate; two-stage is Shih et al. (2003).")]
ModelOption = Annotated[str | None, typer.Option(metavar="FILE", help="A model from 'hmmhum train'.")]
RangeOption = Annotated[
    str, typer.Option("--range", metavar="RANGE", help="Pitch range: auto, voice, whistle, or hertz, such as 70-400.")
]
TrackerOption = Annotated[Tracker | None, typer.Option(help="The pitch tracker, in place of the method's own.")]
TuneOption = Annotated[
    bool, typer.Option(help="Correct for drift and off-key singing; --no-tune just rounds each pitch.")
]
ForegroundOption = Annotated[
    bool, typer.Option(help="Leave out talk and other sounds that are not the singer's; --no-foreground keeps all.")
]
ShortestOption = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="The shortest note, from 0.03 to 1; by default 0.08 (two-stage: 0.06)."),
]
KindOption = Annotated[
    Kind | None, typer.Option(help="solo for a voice or whistle alone, mix for a full song; detected by default.")
]
TempoOption = Annotated[
    float | None, typer.Option(metavar="BPM", help="Quarter notes a minute; estimated if not given.")
]
KeyOption = Annotated[
    str | None,
    typer.Option("--key", metavar="KEY", help="The key that was sung, such as 'E minor', F#m or Bb."),
]
MetreOption = Annotated[str | None, typer.Option("--metre", "--meter", metavar="METRE", help="2/4, 3/4, 4/4 or 6/8.")]
PickupOption = Annotated[
    float | None, typer.Option(metavar="BEATS", help="Quarter notes from the first note to the first bar line.")
]
TransposeOption = Annotated[int, typer.Option(metavar="SEMITONES", help="Write the notes this much higher.")]
ClickOption = Annotated[
    bool,
    typer.Option("--click", help="The singer followed a metronome at --tempo, whose first bar began at time 0."),
]
BendsOption = Annotated[bool, typer.Option("--bends", help="Make MIDI follow the sung pitch curve, by pitch bends.")]
PaperOption = Annotated[
    Paper | None, typer.Option(case_sensitive=False, help="Paper size for .score.pdf; the default follows the locale.")
]
FormatOption = Annotated[Format, typer.Option("--format", "-f", help="What to print.")]
QuantizeOption = Annotated[
    bool, typer.Option("--quantize", help="Make MIDI and WAV play the written rhythm, not the recording's timing.")
]
JobsOption = Annotated[
    int | None,
    typer.Option(
        "--jobs",
        "-j",
        metavar="N",
        callback=_checked_jobs,
        help="The number of processes; by default, or with -1, one for each core.",
    ),
]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Have the workers of this Dask scheduler do the work.")
]


@dataclass(frozen=True)
class Hearing:
    """The options that make a transcriber."""

    method: MethodOption = Method.JOINT
    model: ModelOption = None
    pitch_range: RangeOption = "auto"
    tracker: TrackerOption = None
    tune: TuneOption = True
    foreground: ForegroundOption = True
    shortest_note: ShortestOption = None

    def transcriber(self) -> Transcriber:
        """The one that they describe."""
        pair = re.fullmatch(r"(\d+\.?\d*) *[-:,] *(\d+\.?\d*)", self.pitch_range)
        return Transcriber(
            self.method.value,
            model=self.model,
            pitch_range=(float(pair[1]), float(pair[2])) if pair else self.pitch_range,
            tracker=self.tracker.value if self.tracker else None,
            tune=self.tune,
            foreground=self.foreground,
            shortest_note=self.shortest_note,
        )


@dataclass(frozen=True)
class Writing:
    """The options that say how the notes are to be written down and saved."""

    tempo: TempoOption = None
    key: KeyOption = None
    metre: MetreOption = None
    pickup: PickupOption = None
    transpose: TransposeOption = 0
    click: ClickOption = False
    quantize: QuantizeOption = False
    bends: BendsOption = False
    paper: PaperOption = None

    @property
    def choices(self) -> dict[str, Any]:
        """Those that transcribing takes."""
        return {name: value for name, value in vars(self).items() if name not in ("quantize", "bends", "paper")}

    def save(self, result: Transcription, paths: list[str]) -> bool:
        """Write the outputs, and return whether all were written."""
        for path in paths:
            if path.lower().endswith(".pdf") and not path.lower().endswith(".score.pdf"):
                say(f"hmmhum: {path} is the piano roll; for the engraved score, end the name in .score.pdf")
        save = partial(result.save, quantize=self.quantize, bends=self.bends, paper=self.paper)
        return save_each(dict.fromkeys(paths, save))


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of each `Hearing` or `Writing` parameter as options of the command."""
    parameters = inspect.signature(command).parameters
    groups = {name: one.annotation for name, one in parameters.items() if one.annotation in (Hearing, Writing)}

    @wraps(command)
    def gathered(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in fields(group)})
        command(**given)

    flat = [
        inner.replace(kind=inner.KEYWORD_ONLY)
        for name, one in parameters.items()
        for inner in (inspect.signature(groups[name]).parameters.values() if name in groups else [one])
    ]
    gathered.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    gathered.__annotations__ = {one.name: one.annotation for one in flat}
    return gathered


def audio_argument(name: str) -> AudioSource:
    """A file name, or standard input for "-"."""
    if name != "-":
        return name
    if sys.stdin is None or is_keyboard():
        raise HmmhumError("standard input: nothing is piped in")
    return sys.stdin.buffer
