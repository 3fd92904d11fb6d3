"""Playing a live voice on a MIDI port."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from hmmhum._engine._extras import install_hint
from hmmhum.cli._console import say
from hmmhum.errors import HmmhumError
from hmmhum.notes import NoteEvent
from hmmhum.transcription._player import WIDEST_BEND

VIRTUAL = "hmmhum"  # The name of the port that is made when none is named.

_ALL_NOTES_OFF = 123


@contextmanager
def midi_port(name: str) -> Iterator[Callable[[NoteEvent], None]]:
    """What sends events to a port. However the block ends, no note is left sounding and no bend in force."""
    import mido

    from hmmhum.formats.songs._midi_write import bend, bend_range

    port, sounding = _open(mido, name), set[int]()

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

    say(f"Playing on the MIDI port {name}.")
    try:
        yield play
    finally:
        with suppress(OSError, RuntimeError):
            for note in sounding:
                port.send(mido.Message("note_off", note=note))
            port.send(mido.Message("control_change", control=_ALL_NOTES_OFF, value=0))
            port.send(bend(0, WIDEST_BEND))
        port.close()


def _open(mido: Any, name: str) -> Any:
    """A port by its name or by a part of it, or the virtual one."""
    try:
        if name == VIRTUAL:
            return mido.open_output(name, virtual=True)
        names = mido.get_output_names()
        found = [one for one in names if one == name] or [one for one in names if name.casefold() in one.casefold()]
        if len(found) != 1:
            cause = (
                f"several ports match: {', '.join(found)}"
                if found
                else f"no such port; there are: {', '.join(names) or 'none'}"
            )
            raise HmmhumError(f"MIDI port {name}: {cause}")
        return mido.open_output(found[0])
    except ImportError:
        raise HmmhumError(f"Playing on a MIDI port needs python-rtmidi; {install_hint('midi')}") from None
    except NotImplementedError:
        raise HmmhumError(
            "this system has no virtual MIDI ports; name a port, such as one that loopMIDI makes"
        ) from None
    except (OSError, RuntimeError, SystemError) as error:
        raise HmmhumError(f"MIDI port {name}: cannot open it: {' '.join(str(error).split())}") from None
