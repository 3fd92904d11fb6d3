"""Playing a live voice on a MIDI port."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from hmmhum._engine._extras import install_hint
from hmmhum.cli._console import say
from hmmhum.errors import HmmhumError
from hmmhum.notes import NoteEvent
from hmmhum.transcription.live._note_events import WIDEST_BEND

VIRTUAL = "hmmhum"  # The name of the port that is made when none is named.

_ALL_NOTES_OFF = 123


@contextmanager
def midi_port(wanted: str | None) -> Iterator[Callable[[NoteEvent], None]]:
    """What sends events to a port. However the block ends, no note is left sounding and no bend in force."""
    import mido

    from hmmhum.formats.songs._midi_write import bend, bend_range

    (name, port), sounding = _open(mido, wanted), set[int]()

    def play(event: NoteEvent) -> None:
        try:
            if event.kind == "off":
                port.send(mido.Message("note_off", note=event.midi))
                sounding.discard(event.midi)
                return
            if event.kind == "on":  # Again each time, for an instrument may connect to a virtual port at any moment.
                for message in bend_range(WIDEST_BEND):
                    port.send(message)
            port.send(bend(event.bend, WIDEST_BEND))
            if event.kind == "on":
                sounding.add(event.midi)
                port.send(mido.Message("note_on", note=event.midi, velocity=event.velocity))
        except (OSError, RuntimeError) as error:
            raise HmmhumError(f"MIDI port {name}: cannot send: {error}") from None

    try:
        say(f"Playing on the MIDI port {name}.")
        yield play
    finally:
        with suppress(OSError, RuntimeError):
            for note in sounding:
                port.send(mido.Message("note_off", note=note))
            port.send(mido.Message("control_change", control=_ALL_NOTES_OFF, value=0))
            port.send(bend(0, WIDEST_BEND))
        with suppress(OSError, RuntimeError):
            port.close()


def port_names() -> list[str]:
    """The ports that can be played on."""
    import mido

    with _explained("MIDI ports: cannot list them"):
        return list(dict.fromkeys(mido.get_output_names()))


def _open(mido: Any, wanted: str | None) -> tuple[str, Any]:
    """The name and the port that `wanted` names in whole or in part; for None, a virtual one or one named like it."""
    name = wanted or VIRTUAL
    with _explained(f"MIDI port {name}: cannot open it"):
        if wanted is None or (wanted == VIRTUAL and not _matching(wanted, port_names())):
            with suppress(NotImplementedError):
                return VIRTUAL, mido.open_output(VIRTUAL, virtual=True)
        found = _matching(name, names := port_names())
        if len(found) == 1:
            return found[0], mido.open_output(found[0])
    if found:
        raise HmmhumError(f"MIDI port {name}: several ports match: {', '.join(found)}")
    absent = "this system has no virtual ports, so make one with loopMIDI" if name == VIRTUAL else "no such port"
    raise HmmhumError(f"MIDI port {name}: {absent}; there are: {', '.join(names) or 'none'}")


def _matching(name: str, names: list[str]) -> list[str]:
    """Those of this very name, or else of this name and the number that Windows adds, or else with it in theirs."""
    return (
        [one for one in names if one == name]
        or [one for one in names if re.sub(r" \d+$", "", one).casefold() == name.casefold()]
        or [one for one in names if name.casefold() in one.casefold()]
    )


@contextmanager
def _explained(failure: str) -> Iterator[None]:
    try:
        yield
    except ImportError:
        raise HmmhumError(f"Playing on a MIDI port needs python-rtmidi; {install_hint('midi')}") from None
    except (OSError, RuntimeError, SystemError) as error:
        raise HmmhumError(f"{failure}: {' '.join(str(error).split())}") from None
