"""``hmmhum add``."""

import warnings
from dataclasses import replace
from typing import Annotated

import typer

from hmmhum.cli._console import complain, progress_bar, say
from hmmhum.cli._hints import is_meant_as_library
from hmmhum.cli._index import OWN, mention_outdated, summarise
from hmmhum.cli._options import JobsOption
from hmmhum.errors import HmmhumError, HmmhumWarning
from hmmhum.search import IndexReport, Library
from hmmhum.search.own._home import own_library
from hmmhum.search.own._sources import COLLECTIONS, fetched


def add(
    sources: Annotated[
        list[str], typer.Argument(metavar="SOURCE...", help="Files, folders, archives, URLs, pop or folk.")
    ],
    title: Annotated[str | None, typer.Option(help="Set the title when adding a single file.")] = None,
    jobs: JobsOption = None,
) -> None:
    """Add songs to your own library.

    The source 'pop' downloads 17,000 pop songs (234 MB), and 'folk' adds the tunes of the music21 package. To add a
    folder with such a name, write ./pop. If the command is interrupted, run it again and it carries on.

    \b
    hmmhum add pop
    hmmhum add ~/Music https://example.org/tunes.zip
    """
    if title is not None and (len(sources) > 1 or sources[0] in COLLECTIONS):
        raise typer.BadParameter("--title is for a single file.")
    if sources[0] not in COLLECTIONS and is_meant_as_library(sources[0]):
        raise typer.BadParameter(f"{sources[0]} is a library; to add to that one, use 'hmmhum index'.")
    reports, failed = [], False
    with own_library() as songs:
        songs.add_builtin()
        for source in dict.fromkeys(sources):
            try:
                reports.append(_add(songs, source, title, jobs))
            except HmmhumError as error:
                complain(error)
                failed = True
        total = len(songs)
        mention_outdated(None, songs)
    if reports:
        summarise(OWN, "added", reports, total)
    raise typer.Exit(int(failed))


def _add(songs: Library, source: str, title: str | None, jobs: int | None) -> IndexReport:
    if collection := COLLECTIONS.get(source):
        say(f"{source}: {collection.about}")
        for name in ("source", "licence", "size"):
            say(f"  {name + ':':9}{getattr(collection, name)}")
    with progress_bar() as progress:
        path = fetched(source, progress)
    with progress_bar() as progress, warnings.catch_warnings():
        if collection:  # The flaws of a published collection are expected, and are not the user's to mend.
            warnings.simplefilter("ignore", HmmhumWarning)
        report = songs.add(path, title=title, jobs=jobs, progress=progress)
    if not (collection and report.failed):
        return report
    if not (report.added or report.unchanged or report.moved):
        raise HmmhumError(next(iter(report.failed.values())))
    say(f"{source}: {len(report.failed):,} of its files could not be read, and are left out")
    return replace(report, failed={})
