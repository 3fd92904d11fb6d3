"""``hmmhum listen``."""

import io
import json
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from enum import StrEnum
from typing import Annotated, cast

import numpy as np
import typer

from hmmhum.cli import _options as options
from hmmhum.cli._console import complain, say
from hmmhum.cli._interrupts import until_stopped
from hmmhum.cli._microphone import choose_microphone, microphones, open_microphone
from hmmhum.cli._midi_port import midi_port, port_names
from hmmhum.cli._options import Format
from hmmhum.cli._outputs import check_outputs
from hmmhum.cli._report import print_table
from hmmhum.cli._shell import is_piped
from hmmhum.errors import HmmhumError
from hmmhum.formats.sound._audio import MAX_CHANNELS
from hmmhum.formats.sound._pcm import open_pcm
from hmmhum.formats.tables import _listings
from hmmhum.notes import Note, NoteEvent
from hmmhum.plot._saving import output_format
from hmmhum.transcription._transcriber import Transcriber
from hmmhum.transcription.notation._rewriting import checked_choices

_LIVE_COLUMNS = ("onset", "offset", "pitch", "midi", "name", "symbol", "velocity")


class Encoding(StrEnum):
    S16LE = "s16le"
    S32LE = "s32le"
    F32LE = "f32le"
    U8 = "u8"


@options.with_groups
def listen(
    *,
    arguments: Annotated[
        list[str] | None,
        typer.Argument(metavar="[-|PORT]", help="- forces reading standard input. PORT is the MIDI port for --midi."),
    ] = None,
    output: Annotated[
        list[str] | None,
        typer.Option("--output", "-o", metavar="OUT", help="Save at the end, as 'transcribe' does. May be repeated."),
    ] = None,
    print_format: options.FormatOption = Format.TABLE,
    device: Annotated[str | None, typer.Option(metavar="NAME", help="The microphone, by name or number.")] = None,
    midi: Annotated[
        bool, typer.Option("--midi", help="Play the notes on a MIDI port: the PORT named, or a new virtual one.")
    ] = False,
    list_devices: Annotated[
        bool, typer.Option("--list-devices", help="List the microphones and the MIDI ports, and exit.")
    ] = False,
    rate: Annotated[int, typer.Option(metavar="HZ", help="Sample rate of raw audio on standard input.")] = 16_000,
    channels: Annotated[int, typer.Option(metavar="N", min=1, max=MAX_CHANNELS, help="Channels of raw audio.")] = 1,
    encoding: Annotated[Encoding, typer.Option(help="Sample format of raw audio.")] = Encoding.S16LE,
    hearing: options.Hearing,
    writing: options.Writing,
) -> None:
    """Print notes while you hum; Ctrl-C stops and saves.

    \b
    hmmhum listen -o idea.mid
    hmmhum listen --midi
    arecord -f S16_LE -r 48000 | hmmhum listen
    """
    if list_devices:
        raise typer.Exit(_list_devices())
    piped, names = "-" in (arguments or []), [word for word in arguments or [] if word != "-"]
    if len(names) > midi:
        raise HmmhumError(
            f"{names[-1]}: listen reads the microphone or standard input; give files to hmmhum transcribe"
        )
    checked_choices(**writing.choices)
    for path in output or []:
        output_format(path)
    check_outputs(output or [], ["-", hearing.model], new_folders=True)
    transcriber = hearing.transcriber()
    piped = piped or (device is None and is_piped())
    microphone = None if piped else choose_microphone(device)
    failed, shown_until = False, 0.0
    with ExitStack() as stack:
        devices = stack.enter_context(ExitStack())
        play = devices.enter_context(midi_port(names[0] if names else None)) if midi else None
        if piped:
            pipe = cast(io.BufferedReader, options.audio_argument("-"))
            rate, blocks = open_pcm(pipe, rate=rate, channels=channels, encoding=encoding.value)
        else:
            _warm_up(transcriber, midi)
            rate, blocks = devices.enter_context(open_microphone(microphone))
        connected = True

        def sending(event: NoteEvent) -> None:
            """A port that fails must not cost the take, and one that is closed hears no more."""
            nonlocal connected, failed
            try:
                if play and connected:
                    play(event)
            except HmmhumError as error:
                complain(error)
                connected, failed = False, True

        stream = transcriber.stream(rate, on_event=sending if midi else None, **writing.choices)
        blocks = stack.enter_context(until_stopped(blocks))
        if not piped:
            say("Listening; press Ctrl-C to stop.")
        show = _live_printer(print_format)
        try:
            with devices:
                for block in blocks:
                    notes = stream.push(block)
                    shown_until = notes[-1].offset if notes else shown_until
                    show(notes)
        except BrokenPipeError:
            pass
        except (HmmhumError, OSError) as error:  # What was sung until now is still saved.
            complain(error)
            failed = True
        connected = False
        # These two can be refused only once the notes are known, and that must not cost the take.
        stream._chosen = replace(stream._chosen, pickup=None, transpose=0)
        result = stream.finish()
        try:
            result = result.rewritten(pickup=writing.pickup, transpose=writing.transpose)
        except HmmhumError as error:
            complain(f"{error}; the take is kept without --pickup and --transpose")
            failed = True
        failed |= not writing.save(result, output or [])
        show([note for note in result.notes if note.onset + note.duration / 2 > shown_until])
        if print_format is Format.SYMBOLS:
            print()
        say(_listings.summary(result))
    raise typer.Exit(int(failed))


def _warm_up(transcriber: Transcriber, midi: bool) -> None:
    """Compile and load before the first note."""
    stream = transcriber.stream(16_000, on_event=(lambda _: None) if midi else None)
    stream.push(0.1 * np.sin(0.08 * np.arange(12_000)) * (np.arange(12_000) < 6000))


def _list_devices() -> int:
    """Print the microphones and the MIDI ports. The exit status is 1 only if neither kind can be listed."""
    rows, errors = list[tuple[str, ...]](), []
    try:
        rows += [(str(one.number), "microphone", one.name, one.interface) for one in microphones()]
    except HmmhumError as error:
        errors.append(error)
    try:
        rows += [("", "MIDI port", name, "") for name in port_names()]
    except HmmhumError as error:
        errors.append(error)
    print_table(("number", "kind", "name", "interface"), rows, numeric=1)
    for failure in errors:
        say(f"hmmhum: warning: {failure}")
    return int(len(errors) == 2)


def _live_printer(print_format: Format) -> Callable[[list[Note]], None]:
    """Print the heading, and return what prints notes under it."""

    def show(notes: list[Note]) -> None:
        for note in notes:
            fields = _listings.note_fields(note)
            text = {
                Format.TABLE: _listings.table_row(note) + "\n",
                Format.SYMBOLS: note.symbol + " ",
                Format.CSV: _listings.csv_text([[fields[column] for column in _LIVE_COLUMNS]]),
                Format.JSON: json.dumps({column: fields[column] for column in _LIVE_COLUMNS}) + "\n",
            }
            print(text[print_format], end="", flush=True)

    if heading := {Format.TABLE: _listings.TABLE_HEADER, Format.CSV: ",".join(_LIVE_COLUMNS)}.get(print_format):
        print(heading, flush=True)
    return show
