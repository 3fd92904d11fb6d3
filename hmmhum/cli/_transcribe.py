"""``hmmhum transcribe``."""

import json
import os
import sys
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from hmmhum._engine._files import is_blank
from hmmhum._engine._parallel import map_files
from hmmhum.cli import _options as options
from hmmhum.cli._console import complain, printable, progress_bar, say
from hmmhum.cli._hints import check_recordings
from hmmhum.cli._options import Format
from hmmhum.cli._outputs import check_outputs
from hmmhum.errors import HmmhumError
from hmmhum.formats.sound._audio import AUDIO_EXTENSIONS
from hmmhum.formats.tables import _listings
from hmmhum.notes import Transcription
from hmmhum.pipeline import _transcribe
from hmmhum.pipeline._load import is_saved
from hmmhum.plot._saving import output_format
from hmmhum.transcription._transcriber import Transcriber
from hmmhum.transcription.notation._rewriting import checked_choices

_WORTH_WORKERS = 4 * 2**20  # Bytes of audio; less is done before a second process could start.


@options.with_groups
def transcribe(
    *,
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE", help="Audio or video files, folders of them, or saved JSON or MIDI; - is standard input."
        ),
    ],
    output: Annotated[
        list[str] | None,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT",
            help="Also save as .mid, .musicxml, .score.pdf or .score.svg (engraved), .csv, .json, .txt (Audacity), "
            ".lab (HTK), .snippet, .f0.csv (pitch curve), .png or .pdf (piano roll) or .wav (playback). "
            "May be repeated. {name} stands for each input's name.",
        ),
    ] = None,
    print_format: options.FormatOption = Format.TABLE,
    kind: options.KindOption = None,
    hearing: options.Hearing,
    writing: options.Writing,
    alternatives: Annotated[bool, typer.Option("--alternatives", help="List other likely keys and rhythms.")] = False,
    alternative: Annotated[
        int | None, typer.Option("--alternative", min=1, metavar="N", help="Print and save alternative N instead.")
    ] = None,
    jobs: options.JobsOption = None,
    scheduler: options.SchedulerOption = None,
    resume: Annotated[bool, typer.Option("--resume", help="Skip files whose outputs are up to date.")] = False,
) -> None:
    """Print the notes of hummed, sung or whistled recordings, or the melody of full songs.

    \b
    hmmhum transcribe hum.m4a -o hum.mid -o hum.png
    hmmhum transcribe takes/ -o 'scores/{name}.musicxml'
    hmmhum transcribe hum.json --metre 6/8 --transpose 2 -o hum.score.svg
    """
    checked_choices(**(replace(writing, click=False) if all(map(is_saved, files)) else writing).choices)
    check_recordings(files, output or [])
    several = len(files) > 1 or any(map(os.path.isdir, files))
    inputs, unread = _inputs(files)
    files, targets = [file for file, _ in inputs], _targets([name for _, name in inputs], output or [])
    check_outputs([path for paths in targets for path in paths], [*files, hearing.model], new_folders=True)
    if resume and not output:
        raise typer.BadParameter("--resume needs --output, to tell which files are done.")
    transcriber = hearing.transcriber()
    due = [(file, paths) for file, paths in zip(files, targets, strict=True) if not (resume and _is_done(file, paths))]
    if len(due) < len(files):
        say(f"{len(files) - len(due)} of {len(files)} files are already done")
    names = [file for file, _ in due]
    if "-" in names or (jobs is None and sum(map(_size, names)) < _WORTH_WORKERS):
        jobs = 1
    if "-" in names and scheduler:
        raise HmmhumError("standard input cannot be sent to a cluster; save it as a file")
    work = partial(_transcribe_file, transcriber, writing.choices | {"kind": kind and kind.value})
    printer, failures = Printer(print_format, several=several), 0
    with ExitStack() as stack:
        progress = stack.enter_context(progress_bar()) if len(due) > 1 and sys.stderr.isatty() else None
        outcomes = stack.enter_context(closing(map_files(work, names, jobs=jobs, scheduler=scheduler)))
        for done, ((file, paths), outcome) in enumerate(zip(due, outcomes, strict=True), 1):
            try:
                result = _reading(file, outcome.unwrap(), alternative, listed=alternatives)
                failures += not writing.save(result, paths)
                printer.show(file, result)
            except HmmhumError as error:
                complain(error)
                failures += 1
            if progress:
                progress("transcribing", done / len(due))
    if failures and len(files) > 1:
        say(f"{failures} of {len(files)} files failed")
    if failures or unread:
        raise typer.Exit(1)


def _inputs(paths: list[str]) -> tuple[list[tuple[str, str]], bool]:
    """Each recording with what {name} stands for, and whether any folder failed.

    The name of one found in a folder is its path from there, so that outputs are laid out as the inputs are.
    """
    inputs, errors = [], []
    for path in paths:
        if path == "-" or not os.path.isdir(path):  # noqa: PTH112 (never raises)
            inputs.append((path, "stdin" if path == "-" else Path(path).stem))
            continue
        from hmmhum.formats.songs._songs import song_files  # It brings in the reader of every kind of score.

        files = song_files(path, lambda _, error: errors.append(error))
        sounds = [file for file in files if file.suffix.lower() in AUDIO_EXTENSIONS]
        found = [(str(file), str(file.relative_to(path).with_suffix(""))) for file in sounds]
        if not found:
            errors.append(HmmhumError(f"{path}: the folder holds no recordings"))
        inputs += found
    for error in errors:
        complain(error)
    return inputs, bool(errors)


def _transcribe_file(transcriber: Transcriber, given: dict[str, Any], file: str) -> Transcription:
    return _transcribe.transcribe(options.audio_argument(file), transcriber=transcriber, **given)


def _reading(file: str, result: Transcription, number: int | None, *, listed: bool) -> Transcription:
    """The numbered alternative, or the result itself. With `listed`, every alternative is described."""
    others = result.alternatives() if number or listed else []
    for place, other in enumerate(others * listed, 1):
        pickup = -(other.notes[0].beat or 0) % other.beats_per_bar
        opening = f"with a pickup of {pickup:.3g}" if pickup else "with no pickup"
        say(f"{file}: alternative {place}: {other.key}, {other.tempo:.0f} bpm in {other.metre}, {opening}")
    if listed and not others:
        say(f"{file}: has no other reading")
    if number and number > len(others):
        raise HmmhumError(f"{file}: has {len(others)} other readings, so there is no alternative {number}")
    return others[number - 1] if number else result


def _size(file: str) -> int:
    try:
        return Path(file).stat().st_size
    except (OSError, ValueError):
        return 0


def _is_done(file: str, outputs: list[str]) -> bool:
    """Outputs are written whole or not at all, so any that is newer than its input is finished, unless it is blank."""
    try:
        changed = Path(file).stat().st_mtime_ns
        return all(
            path.stat().st_mtime_ns >= changed and path.is_file() and not is_blank(path) for path in map(Path, outputs)
        )
    except (OSError, ValueError):
        return False


def _targets(names: list[str], patterns: list[str]) -> list[list[str]]:
    """Where each input's results go."""
    for pattern in patterns:
        if Path(pattern).is_dir() or pattern.endswith(("/", os.sep)):
            raise HmmhumError(f"{pattern}: is a folder; give a pattern such as '{Path(pattern, '{name}.mid')}'")
        extension = output_format(pattern)
        if len(names) > 1 and "{name}" not in pattern:
            raise HmmhumError(
                f"{pattern}: several inputs need a pattern with their names, such as '{{name}}{extension}'"
            )
    return [[pattern.replace("{name}", name) for pattern in patterns] for name in names]


class Printer:
    """Prints results as they come. With `several`, each is marked with its file."""

    def __init__(self, print_format: Format, *, several: bool = False) -> None:
        self._format, self._several, self._first = print_format, several, True

    def show(self, file: str, result: Transcription) -> None:
        """Print one result."""
        name = printable(file)
        if self._format is Format.JSON:
            print(json.dumps({"file": file, **_listings.to_dict(result)}))
        elif self._format is Format.SYMBOLS:
            print(f"{name}\t" * self._several + " ".join(result.symbols))
        elif self._format is Format.CSV:
            header = [["file"] * self._several + list(_listings.CSV_COLUMNS)] * self._first
            rows = [[name] * self._several + row for row in _listings.csv_rows(result)]
            print(_listings.csv_text(header + rows), end="")
        else:
            heading = "\n" * (not self._first) + f"{name}\n"
            print(heading * self._several + _listings.to_table(result), end="")
        sys.stdout.flush()
        if self._format is Format.TABLE or not result.notes or result.kind == "mix":
            say(f"{file}: {_listings.summary(result)}")
        self._first = False
