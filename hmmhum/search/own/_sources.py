"""What can be added by name or by address, and how it gets onto the disk."""

import hashlib
import re
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import unquote

from hmmhum._engine._extras import install_hint
from hmmhum.errors import HmmhumError
from hmmhum.formats.collections._archives import is_archive
from hmmhum.formats.collections._download import Download, download
from hmmhum.formats.songs._songs import may_be_song
from hmmhum.search.indexing._indexing import Progress
from hmmhum.search.own._home import home


@dataclass(frozen=True)
class Collection:
    """Songs that are published together, and what a user should know before adding them."""

    about: str
    source: str
    licence: str
    download: Download | None = None

    @property
    def size(self) -> str:
        """What has to be downloaded, in words."""
        return f"{self.download.size / 1e6:,.0f} MB" if self.download and self.download.size else "nothing to download"


_LAKH = "http://hog.ee.columbia.edu/craffel/lmd/clean_midi.tar.gz"
COLLECTIONS = {
    "pop": Collection(
        "about 17,000 MIDI files of pop songs, the Clean MIDI subset of the Lakh MIDI Dataset",
        _LAKH,
        "CC BY 4.0; credit Colin Raffel, colinraffel.com/projects/lmd and his 2016 thesis. "
        "Most of the songs themselves are in copyright.",
        Download(_LAKH, 234_283_029, "de1bb64cbc0cf35545a05b5c3e786aa6890cfa144edffc4b827ff41bf8c33dc5"),
    ),
    "folk": Collection(
        "over 10,000 folk tunes, chorales and quartets",
        "the corpus of the music21 package",
        "differs from work to work; see license.txt in that corpus",
    ),
}


def is_url(source: str) -> bool:
    """Whether a source is a web address."""
    return source.lower().startswith(("http://", "https://"))


def fetched(source: str, progress: Progress) -> str:
    """The path of a collection, an address or a path, after downloading it if need be."""
    if source not in COLLECTIONS and not is_url(source):
        return source
    wanted = COLLECTIONS[source].download if source in COLLECTIONS else Download(source)
    if wanted is None:
        return _music21_corpus()
    target = _download_path(source, wanted.url)
    download(wanted, target, lambda fraction: progress(f"downloading {target.name}", fraction))
    return str(target)


def place_of(source: str) -> str:
    """Where `fetched` has a source, without downloading anything."""
    if source in COLLECTIONS:
        wanted = COLLECTIONS[source].download
        return str(_download_path(source, wanted.url)) if wanted else _music21_corpus()
    return str(_download_path(source, source)) if is_url(source) else source


def _download_path(source: str, url: str) -> Path:
    name = unquote(re.split("[?#]", url)[0].rpartition("/")[2])
    name = re.sub(r'[\x00-\x1f/\\:*?"<>|]', "_", name)[-60:].lstrip(".")
    if not (is_archive(name) or may_be_song(name)):
        raise HmmhumError(f"{url}: does not end in the name of a song or an archive; download it, and add the file")
    folder = source if source in COLLECTIONS else hashlib.sha256(url.encode(errors="replace")).hexdigest()[:12]
    return home() / "downloads" / folder / name


def _music21_corpus() -> str:
    if not (found := find_spec("music21")) or not found.origin:
        raise HmmhumError(f"The folk collection needs music21; {install_hint('folk')}")
    return str(Path(found.origin).parent / "corpus")
