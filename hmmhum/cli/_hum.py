"""Taking a hum from the microphone or a pipe, for ``hmmhum search --listen``."""

import io
from contextlib import ExitStack
from typing import cast

from hmmhum.cli._console import say
from hmmhum.cli._interrupts import until_stopped
from hmmhum.cli._microphone import choose_microphone, open_microphone
from hmmhum.cli._options import audio_argument
from hmmhum.cli._shell import is_piped
from hmmhum.formats.sound._pcm import open_pcm
from hmmhum.notes import Transcription
from hmmhum.search import Library
from hmmhum.search._listening import RunningSearch
from hmmhum.search._match import CONFIDENT
from hmmhum.training.synthesis._hum import synthesize_hum
from hmmhum.transcription._transcriber import Transcriber

_WAIT_SECONDS, _PAUSE_SECONDS = 20, 5  # Listening ends after so long without a first note, or without another.


def hear_until_sure(songs: Library, transcriber: Transcriber, device: str | None) -> Transcription:
    """The hum, up to when a song is sure, the singer stops, the input ends or Ctrl-C is pressed."""
    with ExitStack() as stack:
        if device is None and is_piped():
            pipe = cast(io.BufferedReader, audio_argument("-"))
            rate, blocks = open_pcm(pipe, rate=16_000, channels=1, encoding="s16le")
        else:
            microphone = choose_microphone(device)
            _warm_up(songs, transcriber)
            rate, blocks = stack.enter_context(open_microphone(microphone))
        stream = transcriber.stream(rate)
        running, seconds, named = RunningSearch(songs, stream), 0.0, ""
        blocks = stack.enter_context(until_stopped(blocks))
        say("Listening: hum any part of the song. This ends when the song is found, you stop, or you press Ctrl-C.")
        for block in blocks:
            running.notes += stream.push(block)
            seconds += len(block) / rate
            if (query := running.next_query()) is not None:
                running.search(query)
            if running.best and running.best.confidence >= CONFIDENT and running.best.title != named:
                named = running.best.title
                say(f"It sounds like {named}...")
            deadline = running.notes[-1].offset + _PAUSE_SECONDS if running.notes else _WAIT_SECONDS
            if running.is_sure and running.best:
                return running.best.query
            if running.has_heard_enough or seconds > deadline:
                break
    return stream.finish()


def _warm_up(songs: Library, transcriber: Transcriber) -> None:
    """Compile and load before the first note."""
    scale = synthesize_hum([(midi, 0.3) for midi in (60, 62, 64, 65, 67, 65, 64, 62)])
    stream = transcriber.stream(scale.sample_rate)
    stream.push(scale.samples)
    songs.search(stream.finish(), top=1)
