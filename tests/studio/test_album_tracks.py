import io

import numpy as np
import pytest
import soundfile

from hmmhum import synthesize_hum
from hmmhum.formats import load_audio


def test_a_track_of_an_album_plays_by_itself_and_in_ranges(studio, api, tmp_path):
    tunes = [57, 60, 64, 62, 59, 57], [50, 57, 55, 52, 53, 48], [60, 59, 57, 55, 52, 55]
    hums = [synthesize_hum([(midi, 0.4) for midi in tune]).samples for tune in tunes]
    tracks = [np.pad(hum, (0, 64_000 - len(hum))) for hum in hums]
    soundfile.write(tmp_path / "album.flac", np.concatenate(tracks), 16_000)
    rows = "".join(f"TRACK {place + 1} AUDIO\nINDEX 01 00:{4 * place}:00\n" for place in range(3))
    (tmp_path / "album.cue").write_text(f"FILE album.wav WAVE\n{rows}")
    route = f"/songs/{studio.workspace.library.add(tmp_path / 'album.cue').added[1].id}/audio"

    whole = api.get(route).content
    assert soundfile.info(io.BytesIO(whole)).duration == pytest.approx(4)
    assert np.corrcoef(load_audio(whole), tracks[1])[0, 1] > 0.99
    assert api.get(f"{route}?wav=true").content == whole
    part = api.get(route, headers={"Range": "bytes=100-"})
    assert (part.status_code, part.content) == (206, whole[100:])
    assert part.headers["content-range"] == f"bytes 100-{len(whole) - 1}/{len(whole)}"
    assert api.get(route, headers={"Range": f"bytes={len(whole)}-"}).status_code == 416
