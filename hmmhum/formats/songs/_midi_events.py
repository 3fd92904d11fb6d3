"""The events of one MIDI track. The loop is compiled, because a pop song has some ten thousand of them."""

import numpy as np

from hmmhum._engine._jit import jit

_END_OF_TRACK = 0x2F


@jit
def _number(data: np.ndarray, position: int) -> tuple[int, int]:
    """A variable-length quantity, and the position after it. One that is cut off or over four bytes gives -1."""
    value = 0
    for at in range(position, min(position + 4, len(data))):
        value = value << 7 | int(data[at]) & 0x7F
        if data[at] < 0x80:
            return value, at + 1
    return -1, position


@jit
def track_events(data: np.ndarray, tick: int, most_notes: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, int, bool]:
    """Parse a track's bytes, given as signed integers. It begins at `tick`, and is cut after `most_notes`.

    Returns:
        notes: Rows of onset, offset (-1 if it has none), key, velocity and channel.
        metas: Rows of a meta event's tick and kind, and the position and size of its body.
        channels: For each of the 16, its first program and highest volume (-1 if it has none), its number of pitch
            bends, and whether a bank of drums was chosen.
        tick: Where the track ends.
        whole: False if the events break off.
    """
    room = min(len(data) // 3, most_notes) + 1
    notes, metas = np.empty((room, 5), np.int64), np.empty((len(data) // 4 + 1, 4), np.int64)
    channels = np.zeros((16, 4), np.int64)
    channels[:, :2] = -1
    # The notes that sound on each key of each channel are a queue, kept as a linked list.
    oldest, newest, following = np.full(2048, -1), np.full(2048, -1), np.full(room, -1)
    position = running = note_count = meta_count = 0
    whole = False
    while position < len(data) and note_count <= most_notes:
        delta, position = _number(data, position)
        if delta < 0 or position >= len(data):
            break
        status = running
        if data[position] >= 0x80:
            status = int(data[position])
            position += 1
        if not status:
            break
        tick += delta
        if status < 0xF0:
            running, command, channel = status, status >> 4, status & 15
            position += 1 if command in (0xC, 0xD) else 2
            if position > len(data):
                break
            key, value = min(data[position - 2], 127), data[position - 1]
            slot = 128 * channel + key
            if command == 0x9 and value:
                note = notes[note_count]
                note[0], note[1], note[2], note[3], note[4] = tick, -1, key, value, channel
                if oldest[slot] < 0:
                    oldest[slot] = note_count
                else:
                    following[newest[slot]] = note_count
                newest[slot] = note_count
                note_count += 1
            elif command in (0x8, 0x9) and oldest[slot] >= 0:
                # A key struck again just before its release is a repeat; much before, a lost note-off.
                first, second = oldest[slot], following[oldest[slot]]
                while second >= 0 and 4 * (tick - notes[second, 0]) > notes[second, 0] - notes[first, 0] > 0:
                    first, second = second, following[second]
                notes[first, 1], oldest[slot] = tick, second
            elif command == 0xB and key == 0 and value in (120, 127) and channel in (8, 10):
                channels[channel, 3] = 1
            elif command == 0xB and key == 7:
                channels[channel, 1] = max(channels[channel, 1], min(value, 127))
            elif command == 0xC and channels[channel, 0] < 0:
                channels[channel, 0] = min(value, 127)
            elif command == 0xE and value != 64:
                channels[channel, 2] += 1
        elif status in (0xFF, 0xF0, 0xF7):
            if status == 0xFF and position < len(data) and data[position] == _END_OF_TRACK:
                whole = True
                break
            size, body = _number(data, position + (status == 0xFF))
            if size < 0:
                break
            if status == 0xFF:
                meta = metas[meta_count]
                meta[0], meta[1], meta[2], meta[3] = tick, data[position], body, size
                meta_count += 1
            position = body + size
        elif status <= 0xF3:
            position += 2 if status == 0xF2 else 1
    else:
        whole = True
    return notes[:note_count], metas[:meta_count], channels, tick, whole
