"""The songs of one file, and their titles."""

from dataclasses import replace
from typing import Any

from hmmhum.formats.songs._songs import file_title, song_format
from hmmhum.formats.text._decoding import clean_title
from hmmhum.formats.text._titles import artist_and_title, says_more
from hmmhum.melody.symbolic._song_melodies import Tune, read_tunes
from hmmhum.search.indexing._recordings import read_recording
from hmmhum.search.representation._songs import StoredSong, track_of
from hmmhum.search.store._origins import Origin
from hmmhum.transcription._transcriber import Transcriber


def read_file(path: str, *, options: dict[str, Any], transcriber: Transcriber | None) -> list[StoredSong]:
    """The songs of a file; none for a recording without a melody."""
    if song_format(path) == "audio":
        if transcriber is None and "transcriber" in options:
            transcriber = Transcriber(**options["transcriber"])
        return read_recording(path, options.get("kind"), transcriber, options.get("tracks", ()))
    tunes = read_tunes(path, track=options.get("track"), channel=options.get("channel"))
    return list(map(_written, tunes))


def _written(tune: Tune) -> StoredSong:
    song = StoredSong(tune.title, "score", max(line[-1, 1] for line in tune.lines), tune.lines)
    return replace(song, named_by_file=tune.title_in_doubt, artist=tune.artist, part=tune.part)


def titled(origin: Origin, contents: list[StoredSong]) -> list[StoredSong]:
    """Give each song a title: the one that the user gave, or else the one in the file, or else the file's name."""
    if named := artist_and_title(origin.source):  # The titles inside these files are less reliable than their paths.
        artist, title = map(clean_title, named)
        contents = [replace(content, title=title, artist=artist, named_by_file=False) for content in contents]
    songs, given = [], "title" in origin.options
    name = origin.options.get("title") or file_title(origin.source)
    for number, content in enumerate(contents, 1):
        track = track_of(content.part)
        numbered = f"{name} ({track[0] if track else number})" if len(contents) > 1 else name
        own = "" if given or (content.named_by_file and says_more(name, content.title)) else content.title
        own = clean_title(own)
        songs.append(replace(content, title=own or clean_title(numbered), named_by_file=not (own or given)))
    return songs
