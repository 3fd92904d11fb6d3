"""``hmmhum search`` and ``hmmhum demo``, and the retrieval mode of ``hmmhum evaluate``."""

import json
import os
import sys
from enum import StrEnum
from typing import Annotated, Any

import typer

from hmmhum.cli import _options as options
from hmmhum.cli._console import complain, printable, progress_bar, say
from hmmhum.cli._hints import check_library_first, is_meant_as_library, is_sound
from hmmhum.cli._hum import hear_until_sure
from hmmhum.cli._index import marked, mention_outdated, open_library, print_columns
from hmmhum.cli._outputs import check_outputs
from hmmhum.cli._report import Report, ReportOption, print_csv, print_table
from hmmhum.errors import HmmhumError
from hmmhum.formats.tables import _listings
from hmmhum.formats.text._decoding import clock_time
from hmmhum.melody.symbolic._song_melodies import read_tunes
from hmmhum.notes import Transcription
from hmmhum.pipeline._transcribe import transcribe
from hmmhum.plot import match_overlay, roc_curve
from hmmhum.plot._saving import picture_format, save_picture
from hmmhum.search import Library, Match
from hmmhum.search._match import CONFIDENT
from hmmhum.search.own._home import BUILTIN_COUNT, library_path
from hmmhum.search.representation._line_table import MIN_NOTES
from hmmhum.search.store._origins import BUILTIN_TUNES
from hmmhum.training.synthesis._hum import Voice, synthesize_hum
from hmmhum.transcription._transcriber import Transcriber

_FIELDS = ("title", "source", "score", "confidence", "start", "end", "transposition", "song_id", "missing", "artist")
_COPIES_SHOWN = 3
_LARGE_LIBRARY = 17_000  # A smaller library cannot have all of the pop collection.
_DEMO_TUNE, _DEMO_NOTES = "Ode to Joy", 15


class Matcher(StrEnum):
    CASCADE = "cascade"
    NOTES = "notes"
    SNIPPET = "snippet"
    SPECTRAL = "spectral"


def search(
    arguments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[LIBRARY] QUERY...",
            help="A library (by default your own), then recordings of hums. - is standard input.",
        ),
    ] = None,
    listen: Annotated[bool, typer.Option("--listen", help="Listen to the microphone until a song is found.")] = False,
    device: Annotated[str | None, typer.Option(metavar="NAME", help="The microphone, by name or number.")] = None,
    top: Annotated[int, typer.Option("--top", "-n", min=1, help="How many songs to list.")] = 10,
    method: Annotated[
        Matcher, typer.Option(help="cascade is the most accurate; the others are the published matchers.")
    ] = Matcher.CASCADE,
    report: ReportOption = Report.TABLE,
    plot: Annotated[str | None, typer.Option(metavar="PICTURE", help="Draw the best match over the hum.")] = None,
    model: options.ModelOption = None,
    pitch_range: options.RangeOption = "auto",
    kind: options.KindOption = None,
    foreground: options.ForegroundOption = True,
) -> None:
    """Find the song that was hummed.

    Hum any part of it, in any key, for about ten seconds. Confidence is the probability that a match is right.

    \b
    hmmhum search --listen
    hmmhum search hum.m4a
    hmmhum search songs.db hum.m4a
    """
    if device is not None and not listen:
        raise typer.BadParameter("--device is for --listen.")
    library, queries = _library_and_queries(arguments or [], listen)
    if plot:
        picture_format(plot)
        check_outputs([plot], [library or str(library_path()), *queries, model])
        if len(queries) > 1:
            raise typer.BadParameter("--plot takes one query at a time.")
    transcriber = options.Hearing(model=model, pitch_range=pitch_range, foreground=foreground).transcriber()
    failures = 0
    with open_library(library, create=False) as songs:
        songs.search(Transcription([]))  # A library that cannot be read is one error, not one for each query.
        mention_outdated(library, songs)
        if bare := library is None and len(songs) <= BUILTIN_COUNT and _has_only_builtin(songs):
            say(f"Your library has only the {len(songs)} built-in tunes; 'hmmhum add pop' adds 17,000 pop songs.")
        if report is Report.CSV:
            print_csv([("query", "rank", *_FIELDS, "copies")])
        for query in ["the hum"] if listen else queries:
            try:
                if listen:
                    hum = hear_until_sure(songs, transcriber, device)
                else:
                    hum = transcribe(options.audio_argument(query), kind=kind and kind.value, transcriber=transcriber)
            except HmmhumError as error:
                complain(error)
                failures += 1
                continue
            matches = songs.search(hum, top=top, method=method.value)
            if report is Report.TABLE and len(queries) > 1:
                print(printable(query))
            _show(query, hum, matches, report, _advice(library, len(songs)), sources=not bare)
            if plot and matches:
                save_picture(match_overlay(matches[0]), plot)
    if failures:
        raise typer.Exit(1)


def _has_only_builtin(songs: Library) -> bool:
    return all(song.source == str(BUILTIN_TUNES) for song in songs.songs())


def _advice(library: str | None, count: int) -> str:
    """What to say when no song is a confident match."""
    searched = f"no confident match among {count:,} song{'s' * (count != 1)}; those listed are the nearest"
    if library is not None:
        more = "add songs with 'hmmhum index'"
    elif count < _LARGE_LIBRARY:
        more = "add songs with 'hmmhum add pop', 'hmmhum add folk' or 'hmmhum add FOLDER'"
    else:
        more = "add your own music with 'hmmhum add FOLDER'"
    return f"{searched}. Hum ten seconds of the part that you know best, or {more}"


def _library_and_queries(arguments: list[str], listen: bool) -> tuple[str | None, list[str]]:
    if listen:
        if len(arguments) > 1 or any(map(is_sound, arguments)):
            raise typer.BadParameter("--listen takes the hum from the microphone, so give no recording.")
        return next(iter(arguments), None), []
    if not arguments:
        raise typer.BadParameter("give a recording of the hum, or --listen: hmmhum search [LIBRARY] hum.m4a.")
    first, *rest = arguments
    check_library_first("search", first, rest)
    if is_sound(first) or (not rest and os.path.exists(first) and not is_meant_as_library(first)):  # noqa: PTH110
        return None, arguments
    if not rest:
        raise typer.BadParameter("give a recording of the hum: hmmhum search [LIBRARY] hum.m4a.")
    return first, rest


def demo(
    file: Annotated[str | None, typer.Argument(help="Your own hum of a well-known tune.")] = None,
) -> None:
    """Transcribe a hum and name it, with no set-up.

    With no file the hum is synthesised. It is searched among the built-in tunes.
    """
    if file is None:
        line = next(tune.lines[0] for tune in read_tunes(BUILTIN_TUNES) if tune.title.startswith(_DEMO_TUNE))
        tune = [(pitch, 1.1 * (offset - onset)) for onset, offset, pitch in line[:_DEMO_NOTES].tolist()]
        sung = synthesize_hum(tune, Voice(centre=55, vibrato=0.2, drift=-0.4, error=0.12))
        print(f"A synthetic voice hums for {len(sung.samples) / sung.sample_rate:.0f} s, going a little flat.\n")
        hum = Transcriber().transcribe(sung.samples, sample_rate=sung.sample_rate)
    else:
        hum = transcribe(options.audio_argument(file))
    print(f"{_listings.to_table(hum)}\n{_listings.summary(hum)}\n")
    with Library() as songs:
        songs.add_builtin()
        print(f"The nearest of the {len(songs)} built-in tunes:\n")
        _show(file or "the hum", hum, songs.search(hum, top=3), Report.TABLE, _advice(None, len(songs)), sources=False)


def evaluate_retrieval(
    queries: str, library: str, matcher: Matcher, transcriber: Transcriber, report: Report, plot: str | None
) -> None:
    """Print how a query list fares."""
    from hmmhum.evaluation import evaluate_search

    with Library(library, transcriber=transcriber) as songs, progress_bar() as progress:
        scores = evaluate_search(songs, queries, method=matcher.value, progress=progress)
    shares = {"mrr": scores.mrr} | {f"top{count}": scores.top(count) for count in (1, 5, 10)}
    figures = {"queries": len(scores.ranks)} | {name: round(share, 4) for name, share in shares.items()}
    if report is Report.JSON:
        print(json.dumps(figures))
    elif report is Report.CSV:
        print_csv([list(figures), list(figures.values())])
    else:
        row = [str(len(scores.ranks)), *(f"{share:.3f}" for share in shares.values())]
        print_table(("queries", "MRR", "top 1", "top 5", "top 10"), [row], numeric=5)
    if plot:
        save_picture(roc_curve(scores), plot)
    if scores.failed:
        raise typer.Exit(1)


def _show(query: str, hum: Transcription, matches: list[Match], report: Report, advice: str, *, sources: bool) -> None:
    confident = bool(matches) and matches[0].confidence >= CONFIDENT
    if report is Report.JSON:
        listed = [_values(match) | {"copies": list(map(_values, match.copies))} for match in matches]
        print(json.dumps({"query": query, "kind": hum.kind, "confident": confident, "matches": listed}))
    elif report is Report.CSV:
        rows = [(query, rank, *_values(match).values(), len(match.copies)) for rank, match in enumerate(matches, 1)]
        print_csv(rows)
    elif matches:
        _print_matches(matches, sources)
    sys.stdout.flush()
    if hum.notes and (remarks := _listings.remarks(hum)):
        say(f"{query}: {', '.join(remarks)}")
    if not hum.notes:
        heard = (
            "heard only talk"
            if hum._left_out.is_talk
            else "no melody was found in this full mix"
            if hum.kind == "mix"
            else ""
        )
        say(f"{query}: {heard or 'no humming was heard'}, so there is nothing to match")
    elif len(hum.notes) < MIN_NOTES:
        say(f"{query}: too few notes to match: {len(hum.notes)}, and it takes {MIN_NOTES}; hum for about ten seconds")
    elif not matches:
        say(f"{query}: the library has no songs to match")
    elif not confident:
        say(f"{query}: {advice}")


def _print_matches(matches: list[Match], sources: bool) -> None:
    def row(rank: str, confidence: str, title: str, match: Match) -> tuple[str, ...]:
        source = marked(match.source, match.missing) if sources else ""
        return rank, confidence, clock_time(match.start), title, match.artist, source

    rows = []
    for rank, match in enumerate(matches, 1):
        rows.append(row(str(rank), f"{match.confidence:.2f}", match.title, match))
        rows += [row("", "", f"  also: {copy.title}", copy) for copy in match.copies[:_COPIES_SHOWN]]
        if more := len(match.copies[_COPIES_SHOWN:]):
            rows.append(("", "", "", f"  and {more} more", "", ""))
    headings = ("rank", "confidence", "at", "title", "artist", "source")
    print_columns({heading: [one[place] for one in rows] for place, heading in enumerate(headings)}, numeric=3)


def _values(match: Match) -> dict[str, Any]:
    values = {name: getattr(match, name) for name in _FIELDS}
    return {name: round(value, 4) if isinstance(value, float) else value for name, value in values.items()}
