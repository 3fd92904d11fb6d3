"""Running the loops that a first hum needs, so that they are compiled before anybody waits for them."""

from hmmhum.pipeline._solo_or_mix import kind_of
from hmmhum.studio._views import matches_view
from hmmhum.studio._workspace import Workspace
from hmmhum.training.synthesis._hum import synthesize_hum

_NO_SONG = (55, 61, 56, 65, 58, 53, 63, 52, 61, 64, 55, 66)


def warm_up(workspace: Workspace) -> None:
    """Hear and search for two phrases that are in no song, which takes a search through all of its rounds."""
    phrase = synthesize_hum([(midi, 0.35) for midi in _NO_SONG])
    stream = workspace.transcriber.stream(phrase.sample_rate)
    for samples in (phrase.samples, 0 * phrase.samples[: phrase.sample_rate], phrase.samples[::-1]):
        stream.push(samples)
    heard = stream.finish()
    kind_of(phrase.samples)
    matches_view(workspace.library, heard)
    heard.alternatives()
