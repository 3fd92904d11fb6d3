"""``hmmhum index``, ``list``, ``remove``, ``prune`` and ``reindex``."""

import json
import shlex
from dataclasses import asdict, astuple, fields
from typing import Annotated

import typer

from hmmhum.cli._console import printable, progress_bar, say
from hmmhum.cli._hints import check_library_first, is_meant_as_library
from hmmhum.cli._options import Hearing, JobsOption, Kind, SchedulerOption
from hmmhum.cli._report import Report, ReportOption, print_csv, print_table
from hmmhum.errors import HmmhumError
from hmmhum.formats.text._decoding import clock_time
from hmmhum.search import IndexReport, Library, Song
from hmmhum.search.own._home import own_library
from hmmhum.search.own._sources import place_of

OWN = "your library"
LibraryArgument = Annotated[str, typer.Argument(metavar="LIBRARY", help="The library file, such as songs.db.")]
OptionalLibrary = Annotated[
    str | None, typer.Argument(metavar="[LIBRARY]", help="A library file; by default, your own library.")
]


def index(
    library: LibraryArgument,
    paths: Annotated[list[str] | None, typer.Argument(metavar="PATH", help="Files, folders and archives.")] = None,
    builtin: Annotated[bool, typer.Option("--builtin", help="Add the tunes that come with hmmhum.")] = False,
    title: Annotated[str | None, typer.Option(help="Set the title when adding a single file.")] = None,
    kind: Annotated[
        Kind | None,
        typer.Option(help="Whether recordings are a voice alone (solo) or accompanied (mix); detected by default."),
    ] = None,
    track: Annotated[
        str | None, typer.Option(metavar="N|NAME", help="The track, part or voice with the melody, counted from 1.")
    ] = None,
    channel: Annotated[int | None, typer.Option(min=1, max=16, help="The MIDI channel that has the melody.")] = None,
    pitch_range: Annotated[
        str | None,
        typer.Option("--range", metavar="RANGE", help="Pitch range of solos: auto, voice, whistle, or LOW-HIGH in Hz."),
    ] = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Add songs to a library, creating it if need be.

    It reads MIDI, MusicXML, ABC, UltraStar, snippets, hummed takes, recorded songs and albums with cue sheets, also
    within zip and tar archives. Files that are already in the library are skipped, so an interrupted run carries on
    where it stopped. Files that have moved are recognised.

    \b
    hmmhum index songs.db midi/ ~/Music
    hmmhum index songs.db my-hum.m4a --title "Grandma's song"
    """
    if not paths and not builtin:
        if is_meant_as_library(library):
            raise typer.BadParameter("give files or folders to add, or --builtin.")
        raise typer.BadParameter(f"give a library, then what to add: hmmhum index songs.db {shlex.quote(library)}.")
    check_library_first("index", library, paths or [])
    transcriber = Hearing(pitch_range=pitch_range).transcriber() if pitch_range else None
    with Library(library, transcriber=transcriber) as songs, progress_bar() as progress:
        reports = [songs.add_builtin()] if builtin else []
        if paths:
            overrides = {"title": title, "kind": kind and kind.value, "track": track}
            reports.append(
                songs.add(paths, **overrides, channel=channel, jobs=jobs, scheduler=scheduler, progress=progress)
            )
        total = len(songs)
        if total:
            mention_outdated(library, songs)
    summarise(library, "added", reports, total)


def reindex(
    arguments: Annotated[
        list[str] | None,
        typer.Argument(metavar="[LIBRARY] [PATH]...", help="A library (by default your own), and the files to read."),
    ] = None,
    outdated: Annotated[bool, typer.Option("--outdated", help="Only files that this version analyses better.")] = False,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Read a library's files again, as after an upgrade.

    Songs keep their ids and settings, and removed songs are not added again. Songs whose files are missing are kept;
    'hmmhum prune' removes them.
    """
    library, paths = _library_and_rest("reindex", arguments or [])
    with open_library(library) as songs, progress_bar() as progress:
        report = songs.reindex(paths or None, outdated=outdated, jobs=jobs, scheduler=scheduler, progress=progress)
        total = len(songs)
    summarise(library or OWN, "read again", [report], total)


def list_songs(
    library: OptionalLibrary = None,
    report: ReportOption = Report.TABLE,
    parts: Annotated[
        bool, typer.Option("--parts", help="Show which tracks or voices were taken for the tune.")
    ] = False,
) -> None:
    """List the songs of a library."""
    with open_library(library, create=False) as opened:
        _print_songs(library, opened.songs(), report, parts)
        mention_outdated(library, opened)


def _print_songs(library: str | None, songs: list[Song], report: Report, parts: bool) -> None:
    if report is Report.JSON:
        print(json.dumps([asdict(song) for song in songs]))
    elif report is Report.CSV:
        print_csv([[field.name for field in fields(Song)], *map(astuple, songs)])
    else:
        columns = {
            "id": [str(song.id) for song in songs],
            "length": [clock_time(song.duration) for song in songs],
            "notes": [str(song.note_count) for song in songs],
            "kind": [song.kind for song in songs],
            "title": [song.title for song in songs],
            "artist": [song.artist for song in songs],
            "source": [marked(song.source, song.missing) for song in songs],
            "part": [song.part for song in songs] if parts else [],
        }
        print_columns(columns, numeric=3)
    if missing := sum(song.missing for song in songs):
        say(
            f"{library or OWN}: the file is missing for {_count(missing, 'song')}; "
            f"'hmmhum {'index' if library else 'add'}' recognises files that have moved, "
            "and 'hmmhum prune' drops the rest"
        )


def remove(
    arguments: Annotated[
        list[str],
        typer.Argument(
            metavar="[LIBRARY] SONG...",
            help="A library (by default your own), then the songs: ids from 'hmmhum list', titles, files or folders.",
        ),
    ],
) -> None:
    """Take songs out of a library.

    Their files are not touched. A bare number is an id: write ./1999 for a folder of that name.
    """
    library, which = _library_and_rest("remove", arguments)
    if not which:
        raise typer.BadParameter("give the songs to remove: hmmhum remove [LIBRARY] SONG.")
    with open_library(library) as songs:
        removed = songs.remove([int(one) if one.isdecimal() and len(one) < 19 else one for one in which])
        total = len(songs)
    _show_removed(library, removed, total)


def prune(library: OptionalLibrary = None) -> None:
    """Take out the songs whose files are gone.

    'hmmhum list' marks them. First plug in every disk, and index the new place of any files that have moved.
    """
    with open_library(library) as songs:
        removed = songs.prune()
        total = len(songs)
    _show_removed(library, removed, total)


def open_library(library: str | None, *, create: bool = True) -> Library:
    """The library that is named, or else the user's own."""
    return own_library(create=create) if library is None else Library(library)


def _library_and_rest(command: str, arguments: list[str]) -> tuple[str | None, list[str]]:
    """In the user's own library, a collection's name or an address stands for what it brought."""
    if arguments:
        check_library_first(command, arguments[0], arguments[1:])
        if is_meant_as_library(arguments[0]):
            return arguments[0], arguments[1:]
    return None, list(map(place_of, arguments))


def print_columns(columns: dict[str, list[str]], *, numeric: int) -> None:
    """A table, without the columns that no row fills."""
    shown = {name: cells for name, cells in columns.items() if any(cells) or name not in ("artist", "part", "source")}
    print_table(list(shown), list(zip(*shown.values(), strict=True)), numeric=numeric)


def marked(source: str, missing: bool) -> str:
    """A song's source as a table shows it."""
    return f"{source} (missing)" if missing else source


def mention_outdated(name: str | None, library: Library) -> None:
    """Say so if reading some files again would improve their songs."""
    if count := library._store.count_outdated():
        command = f"hmmhum reindex {shlex.quote(name)} --outdated" if name else "hmmhum reindex --outdated"
        say(f"{name or OWN}: the analysis of {_count(count, 'file')} is out of date; to improve it, run: {command}")


def _show_removed(library: str | None, removed: list[Song], total: int) -> None:
    for song in removed:
        print(printable(f"removed {song.id}: {song.title}"))
    say(f"{library or OWN} holds {_count(total, 'song')}")


def summarise(library: str, verb: str, reports: list[IndexReport], total: int) -> None:
    """Print what came of indexing, and exit with 1 if a file could not be read."""
    added, unchanged, instrumental, failed, moved = (
        sum(len(getattr(report, field.name)) for report in reports) for field in fields(IndexReport)
    )
    others = ((moved, "moved"), (unchanged, "already in"), (instrumental, "without a melody"), (failed, "unreadable"))
    parts = [f"{_count(added, 'song')} {verb}", *(f"{_count(count, 'file')} {what}" for count, what in others if count)]
    if failed and not (added or total):
        raise HmmhumError(f"{library}: nothing could be added")
    print(printable(f"{', '.join(parts)}; {library} holds {_count(total, 'song')}"))
    if failed:
        raise typer.Exit(1)


def _count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"
