"""``hmmhum melody``."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from hmmhum.cli import _options as options
from hmmhum.cli._console import say
from hmmhum.cli._options import Format
from hmmhum.cli._outputs import check_outputs, save_each
from hmmhum.cli._transcribe import Printer
from hmmhum.errors import HmmhumError
from hmmhum.formats.sound._wav import write_wav
from hmmhum.pipeline._save import PICTURES
from hmmhum.plot._saving import output_format, save_picture


class MelodyMethod(StrEnum):
    TREES = "trees"
    SVM = "svm"


class Lead(StrEnum):
    VOICE = "voice"
    INSTRUMENT = "instrument"
    ANY = "any"


def melody(
    song: Annotated[str, typer.Argument(help="A recording of a song or an instrumental; - is standard input.")],
    output: Annotated[
        list[str] | None,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT",
            help="Save the pitch track (.f0.csv), the F0gram (.png), or the notes in any format of 'transcribe', "
            "such as .mid. May be repeated.",
        ),
    ] = None,
    voice: Annotated[str | None, typer.Option(metavar="WAV", help="Save the separated lead.")] = None,
    residual: Annotated[str | None, typer.Option(metavar="WAV", help="Save the mix without the lead.")] = None,
    print_format: options.FormatOption = Format.TABLE,
    method: Annotated[
        MelodyMethod, typer.Option(help="trees is more accurate; svm is the method of Rocamora, Cancela and Pardo.")
    ] = MelodyMethod.TREES,
    quantize: options.QuantizeOption = False,
    lead: Annotated[
        Lead, typer.Option(help="Follow the singer, the lead instrument where nobody sings, or both.")
    ] = Lead.VOICE,
) -> None:
    """Print the melody of a full mix.

    \b
    hmmhum melody song.mp3 -o tune.mid -o pitch.f0.csv -o f0gram.png --voice voice.wav
    hmmhum melody theme.flac --lead any
    """
    from hmmhum.melody import extract_melody
    from hmmhum.plot import f0gram

    formats = {path: output_format(path) for path in output or []}
    sounds = [path for path in (voice, residual) if path]
    for path in sounds:
        if Path(path).suffix.lower() != ".wav":
            raise HmmhumError(f"{path}: sound is saved as WAV; end the name in .wav")
    check_outputs([*(output or []), *sounds], [song], new_folders=True)
    found = extract_melody(options.audio_argument(song), method=method.value, lead=lead.value)

    def write(path: str) -> None:
        if path in sounds:
            _write_sound(path, found.voice if path == voice else found.residual, found.sample_rate)
        elif formats[path] in PICTURES:
            save_picture(f0gram(found), path)
        else:
            found.transcription.save(path, quantize=quantize)

    saved = save_each(dict.fromkeys([*sounds, *formats], write))
    Printer(print_format).show(song, found.transcription)
    if lead == Lead.VOICE and not found.has_singing:
        say(f"{song}: no singing found; it seems to be instrumental, so try --lead any")
    elif not found.f0.any():
        say(f"{song}: no {'melody' if lead == Lead.ANY else 'instrumental lead'} found")
    if not saved:
        raise typer.Exit(1)


def _write_sound(path: str, sound: np.ndarray, rate: int) -> None:
    """Turned down if need be, for a part can peak higher than the whole did."""
    peak = max(sound.max(initial=1), -sound.min(initial=0))
    write_wav(path, (sound[start : start + rate] / peak for start in range(0, len(sound), rate)), len(sound), rate)
