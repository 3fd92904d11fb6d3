"""``hmmhum index``, ``list``, ``remove`` and ``reindex``."""

import json
from dataclasses import asdict, astuple, fields
from enum import StrEnum
from typing import Annotated

import typer

from hmmhum.cli._console import printable, progress_bar, say
from hmmhum.cli._options import JobsOption, SchedulerOption
from hmmhum.cli._report import Report, ReportOption, print_csv, print_table
from hmmhum.errors import HmmhumError
from hmmhum.formats._text import clock_time
from hmmhum.search import IndexReport, Library, Song

LibraryArgument = Annotated[str, typer.Argument(metavar="LIBRARY", help="The library file, such as songs.db.")]


class Kind(StrEnum):
    SOLO = "solo"
    MIX = "mix"


def index(
    library: LibraryArgument,
    paths: Annotated[list[str] | None, typer.Argument(metavar="PATH", help="Files, and folders of them.")] = None,
    builtin: Annotated[bool, typer.Option("--builtin", help="Add the tunes that come with hmmhum.")] = False,
    title: Annotated[str | None, typer.Option(help="The title of a single file, in place of its own.")] = None,
    kind: Annotated[
        Kind | None, typer.Option(help="Whether recordings are a voice alone or accompanied; found out if not given.")
    ] = None,
    track: Annotated[
        str | None, typer.Option(metavar="N|NAME", help="The track, part or voice that has the melody, from 1.")
    ] = None,
    channel: Annotated[int | None, typer.Option(min=1, max=16, help="The MIDI channel that has the melody.")] = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Add songs to a library, creating it if need be.

    It reads MIDI, MusicXML, ABC, snippets, hummed takes and recorded songs. Files that are already in are passed
    over, so an interrupted run carries on where it stopped.

    \b
    hmmhum index songs.db midi/ ~/Music
    hmmhum index songs.db my-hum.m4a --title "Grandma's song"
    """
    if not paths and not builtin:
        raise typer.BadParameter("give files or folders to add, or --builtin.")
    with Library(library) as songs, progress_bar() as progress:
        reports = [songs.add_builtin()] if builtin else []
        if paths:
            overrides = {"title": title, "kind": kind and kind.value, "track": track}
            reports.append(
                songs.add(paths, **overrides, channel=channel, jobs=jobs, scheduler=scheduler, progress=progress)
            )
        total = len(songs)
    _summarise(library, "added", reports, total)


def reindex(
    library: LibraryArgument,
    paths: Annotated[list[str] | None, typer.Argument(metavar="PATH", help="Only these files or folders.")] = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Read a library's files again, as after an upgrade.

    The songs of a file that is gone are kept; 'hmmhum remove' takes them out.
    """
    with Library(library) as songs, progress_bar() as progress:
        report = songs.reindex(paths or None, jobs=jobs, scheduler=scheduler, progress=progress)
        total = len(songs)
    _summarise(library, "read again", [report], total)


def list_songs(library: LibraryArgument, report: ReportOption = Report.TABLE) -> None:
    """List the songs of a library."""
    with Library(library) as opened:
        songs = opened.songs()
    if report is Report.JSON:
        print(json.dumps([asdict(song) for song in songs]))
    elif report is Report.CSV:
        print_csv([[field.name for field in fields(Song)], *map(astuple, songs)])
    else:
        rows = [(str(s.id), clock_time(s.duration), str(s.note_count), s.kind, s.title, s.source) for s in songs]
        print_table(("id", "length", "notes", "kind", "title", "source"), rows, numeric=3)


def remove(
    library: LibraryArgument,
    which: Annotated[
        list[str], typer.Argument(metavar="SONG", help="Ids from 'hmmhum list', or the files or folders added.")
    ],
) -> None:
    """Take songs out of a library.

    Their files are not touched. A bare number is an id: write ./1999 for a folder of that name.
    """
    with Library(library) as songs:
        removed = songs.remove([int(one) if one.isdecimal() and len(one) < 19 else one for one in which])
        total = len(songs)
    for song in removed:
        print(printable(f"removed {song.id}: {song.title}"))
    say(f"{library} holds {_count(total, 'song')}")


def _summarise(library: str, verb: str, reports: list[IndexReport], total: int) -> None:
    added, unchanged, instrumental, failed = (
        sum(len(getattr(report, field.name)) for report in reports) for field in fields(IndexReport)
    )
    others = ((unchanged, "already in"), (instrumental, "without singing"), (failed, "unreadable"))
    parts = [f"{_count(added, 'song')} {verb}", *(f"{_count(count, 'file')} {what}" for count, what in others if count)]
    if failed and not (added or total):
        raise HmmhumError(f"{library}: nothing could be added")
    print(printable(f"{', '.join(parts)}; {library} holds {_count(total, 'song')}"))
    if failed:
        raise typer.Exit(1)


def _count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"
