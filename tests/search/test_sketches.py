import numpy as np

from hmmhum import Library
from hmmhum.search.matchers import _skim
from hmmhum.search.store import _schema, _sketch, _store


def test_a_huge_library_is_searched_through_sketches_that_follow_its_songs(monkeypatch, tunes, sung):
    monkeypatch.setattr(_sketch, "_HUGE_SECONDS", 0)
    monkeypatch.setattr(_skim, "_LISTED_SECONDS", 0)
    monkeypatch.setattr("hmmhum.search._library.RIVALS", 2)
    air = tunes["Londonderry Air"]
    with Library() as library:
        song = library.add_transcription(
            sung(np.vstack([air + np.array([n, n, 0]) * air[-1, 1] for n in range(3)])), "3"
        )
        with library._store._transaction(write=True) as database:
            database.execute("UPDATE sqlite_sequence SET seq = ?", (_schema.BLOCK_SONGS,))
        library.add_builtin()
        _, _, seconds, frames = library._store.sketches()[0].lines[0]
        assert frames < 0.5 * seconds * _sketch.SKETCH_GRAIN.rate
        for title in list(tunes)[::5]:
            assert library.search(sung(tunes[title][:20]), top=1)[0].title in (title, "3" * (tunes[title] is air))
        with _store.Database._transaction(library._store, write=True) as database:
            assert database.execute("SELECT block FROM sketches").fetchall() == [(0,)]
            database.execute("DELETE FROM songs WHERE id = ?", (song.id,))
            assert database.execute("SELECT block FROM sketches").fetchall() == []
