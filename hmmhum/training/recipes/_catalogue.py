"""How each shipped model is made from the folder of public data."""

import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path

from hmmhum.errors import HmmhumError
from hmmhum.melody.symbolic._song_melodies import read_midi_melody
from hmmhum.pipeline._solo_or_mix import save_kind_model
from hmmhum.training._train import train
from hmmhum.training.datasets._written_melodies import written_melodies
from hmmhum.training.recipes._foreground import fit_foreground
from hmmhum.training.recipes._kind import fit_kind
from hmmhum.training.recipes._melody import fit_melody
from hmmhum.training.recipes._onsets import fit_onsets
from hmmhum.training.recipes._parts import Sources, fit_part_model
from hmmhum.training.recipes._rhythm import fit_rhythm
from hmmhum.training.recipes._search import fit_search
from hmmhum.training.recipes._tune import count_prior
from hmmhum.transcription.foreground._source_classifier import save_classifiers
from hmmhum.transcription.live._note_events import save_onset_model
from hmmhum.transcription.segmentation._model import shipped_model


def files(data: Path, pattern: str) -> list[Path]:
    """One or more, in a fixed order."""
    if not (found := sorted(data.glob(pattern))):
        raise HmmhumError(f"{data}: has no {pattern} files")
    return found


def part_sources(data: Path) -> Sources:
    """The scores that teach which part is the tune."""
    tunes = files(data, "written/lead-sheets/*.mxl") + files(data, "search/songs/folk_*")[::4]
    return Sources.read(files(data, "written/pop-train/*.mid"), files(data, "arrangements/*.mid"), tunes)


@cache
def _say(text: str) -> None:
    print(text, file=sys.stderr)


def _progress(stage: str, _: float) -> None:
    _say(stage)


# In the order in which to rebuild them.
RECIPES: dict[str, Callable[[Path, Path], object]] = {
    "parts": lambda data, to: fit_part_model(part_sources(data), say=_say).save(to),
    "tune": lambda data, to: count_prior(map(read_midi_melody, files(data, "search/songs/folk_*"))).save(to),
    "rhythm": lambda data, to: fit_rhythm(list(written_melodies(data))).save(to),
    "transcriber": lambda data, to: train([data / "notes/ssvd-train", data / "notes/qbsh"], to, progress=_progress),
    "onsets": lambda data, to: save_onset_model(to, *fit_onsets(data, _progress)),
    "foreground": lambda data, to: save_classifiers(to, fit_foreground(data, shipped_model(), _progress)),
    "kind": lambda data, to: save_kind_model(to, *fit_kind(data, _progress)),
    "melody": lambda data, to: fit_melody(data, to, [], _say),
    "search": lambda data, to: fit_search(data, _progress).save(to),
}
