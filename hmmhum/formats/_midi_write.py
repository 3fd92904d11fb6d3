"""Writing MIDI files."""

import io

import mido

from hmmhum.notes import Transcription

_TICKS = 960  # to the quarter note


def to_midi(result: Transcription) -> bytes:
    """One track that plays the notes at their `onset` and `offset`, with the tempo, metre and key."""
    tempo = mido.bpm2tempo(result.tempo or 120)
    track = mido.MidiTrack()
    track.append(mido.MetaMessage("set_tempo", tempo=tempo))
    track.append(mido.MetaMessage("time_signature", numerator=result.beats_per_bar, denominator=4))
    if result.key:
        tonic, mode = str(result.key).split()
        track.append(mido.MetaMessage("key_signature", key=tonic + "m" * (mode == "minor")))
    now = 0
    for note in result.notes:
        start = max(round(mido.second2tick(note.onset, _TICKS, tempo)), now)
        end = max(round(mido.second2tick(note.offset, _TICKS, tempo)), start + 1)
        number, velocity = min(max(note.midi, 0), 127), min(max(note.velocity, 1), 127)
        track.append(mido.Message("note_on", note=number, velocity=velocity, time=start - now))
        track.append(mido.Message("note_off", note=number, time=end - start))
        now = end
    file = io.BytesIO()
    mido.MidiFile(type=0, ticks_per_beat=_TICKS, tracks=[track]).save(file=file)
    return file.getvalue()
