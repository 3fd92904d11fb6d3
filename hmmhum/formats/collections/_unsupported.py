"""Files that hold music in a form that hmmhum cannot read, and how to convert each."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterable

from hmmhum._engine._files import StrPath

_KINDS = (
    ("mscz mscx", "a MuseScore file", "export MusicXML from MuseScore"),
    ("krn", "a Humdrum file", "convert to MIDI with hum2mid or music21"),
    ("mei", "an MEI file", "convert to MIDI with Verovio"),
    ("ly", "a LilyPond file", "run LilyPond with a \\midi block"),
    ("gp gp3 gp4 gp5 gpx gtp ptb tg", "a tablature file", "export MIDI from TuxGuitar or MuseScore"),
    (
        "sib mus musx dorico cap capx nwc nwctxt enc ove tef",
        "a notation program's file",
        "export MusicXML or MIDI from the program that made it",
    ),
    ("wrk cpr flp als rpp ust ustx vsq vsqx svp", "a sequencer's project", "export MIDI from the program that made it"),
    ("xm it s3m mptm", "a tracker module", "export MIDI or WAV from OpenMPT"),
    ("dsf dff dts eac3 mpc tak tta shn ra rm rmvb", "a recording in a rare format", "convert to FLAC with ffmpeg"),
    ("m4p", "a copy-protected recording", "get a copy without protection"),
    ("7z rar lzh lha arj sit tbz tbz2 txz tar.zst mid.gz abc.gz", "an archive", "unpack first"),
)
_BY_EXTENSION = {f".{one}": (kind, advice) for extensions, kind, advice in _KINDS for one in extensions.split()}
_EXTENSIONS = tuple(_BY_EXTENSION)


def unsupported_extension(path: StrPath) -> str:
    """The extension by which a file is one of these, or nothing."""
    name = os.fspath(path).lower()
    return next(filter(name.endswith, _EXTENSIONS)) if name.endswith(_EXTENSIONS) else ""


def why_unsupported(path: StrPath) -> str:
    """What such a file is and what to do with it; nothing for any other."""
    if not (extension := unsupported_extension(path)):
        return ""
    kind, advice = _BY_EXTENSION[extension]
    return f"is {kind} ({extension}), which hmmhum cannot read; {advice}"


def summarise_unsupported(paths: Iterable[str]) -> str:
    """One line that counts such files by extension, and says how to convert them."""
    counts, by_advice = Counter(map(unsupported_extension, paths)), defaultdict[str, list[str]](list)
    for extension, count in counts.most_common():
        by_advice[_BY_EXTENSION[extension][1]].append(f"{count:,} {extension}")
    kinds = "; ".join(f"{', '.join(counted)} ({advice})" for advice, counted in by_advice.items())
    return f"passed over {counts.total():,} file{'s' * (counts.total() != 1)} that hmmhum cannot read: {kinds}"
