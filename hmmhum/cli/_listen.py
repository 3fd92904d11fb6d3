"""``hmmhum listen``."""

import io
import json
import os
import queue
import signal
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from enum import StrEnum
from typing import Annotated, Any, cast

import numpy as np
import typer

from hmmhum._engine._extras import require
from hmmhum.cli import _options as options
from hmmhum.cli._console import complain, say
from hmmhum.cli._midi_port import VIRTUAL, midi_port
from hmmhum.cli._options import Format
from hmmhum.errors import HmmhumError
from hmmhum.formats.sound._audio import MAX_CHANNELS
from hmmhum.formats.sound._pcm import open_pcm
from hmmhum.formats.tables import _listings
from hmmhum.notes import Note, NoteEvent
from hmmhum.saving._saving import output_format
from hmmhum.transcription._rewriting import checked_choices
from hmmhum.transcription._transcriber import Transcriber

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
        typer.Argument(metavar="[-|PORT]", help="- reads standard input, as a pipe is anyway. PORT is for --midi."),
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
    rate: Annotated[int, typer.Option(metavar="HZ", help="Sample rate of bare samples on standard input.")] = 16_000,
    channels: Annotated[int, typer.Option(metavar="N", min=1, max=MAX_CHANNELS, help="Their channels.")] = 1,
    encoding: Annotated[Encoding, typer.Option(help="Their type.")] = Encoding.S16LE,
    hearing: options.Hearing,
    writing: options.Writing,
) -> None:
    """Print notes while you hum; Ctrl-C stops and saves.

    \b
    hmmhum listen -o idea.mid
    hmmhum listen --midi
    arecord -f S16_LE -r 48000 | hmmhum listen
    """
    piped, names = "-" in (arguments or []), [word for word in arguments or [] if word != "-"]
    if len(names) > midi:
        raise HmmhumError(
            f"{names[-1]}: listen reads the microphone or standard input; give files to hmmhum transcribe"
        )
    checked_choices(**writing.choices)
    for path in output or []:
        output_format(path)
    options.check_outputs(output or [], ["-", hearing.model], new_folders=True)
    transcriber = hearing.transcriber()
    failed, shown_until = False, 0.0
    with ExitStack() as stack:
        play = stack.enter_context(midi_port(names[0] if names else VIRTUAL)) if midi else None
        if piped or (device is None and _is_piped()):
            pipe = cast(io.BufferedReader, options.audio_argument("-"))
            rate, blocks = open_pcm(pipe, rate=rate, channels=channels, encoding=encoding.value)
        else:
            _warm_up(transcriber, midi)
            rate, blocks = stack.enter_context(_microphone(device))
            say("Listening; press Ctrl-C to stop.")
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
        show = _live_printer(print_format)
        try:
            for block in blocks:
                with _uninterrupted():
                    notes = stream.push(block)
                    shown_until = notes[-1].offset if notes else shown_until
                    show(notes)
        except (KeyboardInterrupt, BrokenPipeError):
            pass
        except HmmhumError as error:  # What was sung until now is still saved.
            complain(error)
            failed = True
        finally:
            connected = False
    with suppress(KeyboardInterrupt), _uninterrupted():
        result = stream.finish()
        for path in output or []:
            writing.save(result, path)
        show([note for note in result.notes if note.onset + note.duration / 2 > shown_until])
        if print_format is Format.SYMBOLS:
            print()
        say(_listings.summary(result))
    raise typer.Exit(int(failed))


def _warm_up(transcriber: Transcriber, midi: bool) -> None:
    """Compile and load before the first note."""
    stream = transcriber.stream(16_000, on_event=(lambda _: None) if midi else None)
    stream.push(0.1 * np.sin(0.08 * np.arange(12_000)) * (np.arange(12_000) < 6000))


def _is_piped() -> bool:
    try:
        return not stat.S_ISCHR(os.fstat(sys.stdin.fileno()).st_mode)
    except (AttributeError, OSError):
        return False


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back until the block ends, so that it cannot leave the stream or a file half done."""
    pressed: list[int] = []
    previous = signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if pressed:
        raise KeyboardInterrupt


@contextmanager
def _microphone(device: str | None) -> Iterator[tuple[int, Iterator[np.ndarray]]]:
    try:
        sounddevice = require("sounddevice", "microphone", "Listening to a microphone")
    except OSError:
        raise HmmhumError(
            "microphone: the PortAudio library is missing; install it (libportaudio2 on Debian)"
        ) from None
    heard: queue.SimpleQueue[np.ndarray] = queue.SimpleQueue()

    def blocks(stream: Any) -> Iterator[np.ndarray]:
        while stream.active or not heard.empty():
            with suppress(queue.Empty):
                yield heard.get(timeout=0.2)
        raise HmmhumError("microphone: it stopped sending sound")

    try:
        with sounddevice.InputStream(
            device=int(device) if device and device.isdecimal() else device,
            channels=1,
            dtype="float32",
            latency="low",
            callback=lambda samples, *_: heard.put(samples[:, 0].copy()),
        ) as stream:
            yield round(stream.samplerate), blocks(stream)
    except (sounddevice.PortAudioError, ValueError) as error:
        cause = "none was found" if "device -1" in str(error) else " ".join(str(error).split())
        raise HmmhumError(f"microphone: {cause}; choose one with --device, or pipe sound in") from None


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
