"""Every recipe, on a tiny synthetic data folder."""

import json
import shutil
import sys
import zipfile

import mido
import numpy as np
import pytest
import soundfile
from sklearn.ensemble import HistGradientBoostingClassifier

from hmmhum import HmmhumError, Voice, synthesize_hum
from hmmhum._engine._forest import Forest
from hmmhum.formats.tables import _arrays
from hmmhum.melody.symbolic._song_melodies import read_midi_melody
from hmmhum.notes import Transcription
from hmmhum.training import __main__ as command
from hmmhum.training.recipes import _catalogue
from hmmhum.training.recipes._job import Job
from hmmhum.training.synthesis import _rendered_bands
from hmmhum.training.synthesis._interference import babble, calls

RATE = 16_000
# Each metre, and the lengths of its notes in quarters. The last is swung.
METRES = [(4, 4, [1, 0.5, 0.5]), (3, 4, [1, 2]), (6, 8, [1, 0.5]), (2, 4, [0.5]), (4, 4, [2 / 3, 1 / 3])]


def tune(number, count=48):
    degrees = np.cumsum(np.random.default_rng(number).choice([-2, -1, -1, 1, 1, 2], count - 1)) % 7
    return [*np.array([60, 62, 64, 65, 67, 69, 71])[degrees].tolist(), 60]


def write_midi(path, number, *, band):
    file, (beats, unit, lengths) = mido.MidiFile(), METRES[max(number - 5, 0) % 5 if not band else 0]
    parts = [("Melody", tune(number), lengths), ("Bass", [41, 43, 36, 48] * 4, [2])]
    for channel, (name, keys, values) in enumerate(parts[: 1 + band]):
        track = file.add_track(name)
        track.append(mido.MetaMessage("time_signature", numerator=beats, denominator=unit))
        for key, value in zip(keys, np.resize(values, len(keys)), strict=True):
            track.append(mido.Message("note_on", channel=channel, note=key))
            track.append(mido.Message("note_off", channel=channel, note=key, time=round(480 * value)))
    file.save(path)


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("data"), np.random.default_rng(0)

    def at(name):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        return folder / name

    def sound(name, samples):
        soundfile.write(at(name), 0.5 * samples / np.abs(samples).max(), RATE)

    def hum(name, number):
        notes = [(key - 5, 0.25) for key in tune(number)[:20]]
        take = synthesize_hum([*notes[:10], (None, 0.5), *notes[10:]], Voice(error=0.6), seed=int(rng.integers(999)))
        sound(name, take.samples)
        return take

    for n in range(10):
        write_midi(at(f"search/songs/folk_{n}.mid"), n, band=False)
    for n in range(6):
        write_midi(at(f"written/pop-train/{n}.mid"), 10 + n, band=True)
    write_midi(at("arrangements/0.mid"), 20, band=True)
    Transcription(read_midi_melody(at("search/songs/folk_0.mid")), 20.0).save(at("sheet.musicxml"))
    with zipfile.ZipFile(at("written/lead-sheets/0.mxl"), "w") as archive:
        archive.write(at("sheet.musicxml"), "sheet.xml")
    lists = {"qbsh": [], "ioacas": [], "hums": []}
    for n in range(3):
        for name in [f"notes/ssvd-train/{n}", *["notes/qbsh/singer/0"] * (n == 0)]:
            rows = "".join(f"{o.onset},{o.offset},{o.pitch},{o.midi}\n" for o in hum(f"{name}.flac", n).notes)
            at(f"{name}.csv").write_text(f"onset,offset,pitch,midi\n{rows}")
        for name, query in (("qbsh", f"person01/{n}.wav"), ("ioacas", f"1_{n}.wav"), ("hums", f"hum{n}.wav")):
            hum(f"search/{query}", n if name != "ioacas" else n + 1)
            lists[name] += [f"{query},folk_{n + (name == 'ioacas')}\n"] * (1 + (name == "hums"))
        take = hum(f"hits/train/{n}.ogg", n)
        at(f"hits/train/{n}.csv").write_text(
            "onset,offset,pitch\n" + "".join(f"{o.onset},{o.offset},{o.midi}\n" for o in take.notes)
        )
        hum(f"search/hummed-songs/folk_{n}.ogg", n)
        for stem in (f"records/train/a-{n}", f"polyphonic/train/singer{n}_1"):
            take = hum(f"{stem}.voice.ogg", n)
            sound(f"{stem}.accompaniment.ogg", calls(len(take.samples), rng) + rng.normal(0, 0.1, len(take.samples)))
        times = ((t, o.pitch) for o in take.notes for t in np.arange(o.onset, o.offset, 0.02))
        rows = "".join(f"{t},{440 * 2 ** ((pitch - 69) / 12)}\n" for t, pitch in times)
        at(f"polyphonic/train-f0/singer{n}_1.csv").write_text(f"time,f0\n{rows}")
        for name in ("speech/librispeech", "speech/emodb", "speech/ami", "household/esc", "household/moodist"):
            sound(f"surroundings/train/{name}{n}.wav", (babble if "speech/" in name else calls)(2 * RATE, rng))
        sound(f"surroundings/train/rooms/{n}.wav", rng.normal(size=2000) * np.geomspace(1, 1e-3, 2000))
    score = " ".join(f"{n / 2}:{n / 2 + 0.5}:{key}" for n, key in enumerate(tune(30)[:10]))
    for table, name in (("pjs-train", "pages/pjs-train/0"), ("qbsh", "notes/qbsh/person01/9"), ("", "hits/train/0")):
        take = synthesize_hum([(key - 5, 0.25) for key in tune(30)[:10]])
        sound(f"{name}.ogg", take.samples)
        rows = "".join(f"{o.onset},{o.offset},{o.midi},{o.midi}\n" for o in take.notes)
        at(f"{name}.csv").write_text(f"onset,offset,pitch,midi\n{rows}")
        if table:
            at(f"pages/{table}.csv").write_text(f"recording,metre,fifths,notes\n{name}.ogg,4/4,0,{score}\n")
    for name, rows in lists.items():
        at(f"search/{name}.csv").write_text("query,song\n" + "".join(rows))
    return folder


def contents(path):
    with np.load(path) as file:
        kind, version = str(file["kind"]), int(file["format_version"])
    return kind, version, _arrays.load_arrays(path, kind=kind, version=version)


@pytest.mark.parametrize("name", _catalogue.ORDER)
def test_a_recipe_gives_a_model_like_the_shipped_one(data, tmp_path, name):
    if _rendered_bands.require_fluidsynth in _catalogue.RECIPES[name].NEEDS and not shutil.which("fluidsynth"):
        pytest.skip("needs FluidSynth")
    _catalogue.check_needs(data, [name])
    job = Job(data, tmp_path / "model.npz", seed=1, effort=0.05 if name == "transcriber" else 0.005)
    _catalogue.make(name, job)
    (*made, arrays), (*wanted, shipped) = contents(job.output), contents(_arrays.shipped(f"{name}.npz"))
    assert made == wanted
    assert {key: array.ndim for key, array in arrays.items()} == {key: array.ndim for key, array in shipped.items()}
    for key in arrays:
        if key.endswith("cuts"):
            assert len(Forest.from_arrays(arrays, key.removesuffix("cuts")).cuts) == len(shipped[key])
    record = json.loads(_arrays.provenance_of(job.output))
    assert (record["recipe"], record["seed"]) == (name, 1)
    assert all(amount["files"] and amount["bytes"] for amount in record["data"].values())


def test_all_that_is_missing_is_named_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr(_rendered_bands, "SOUND_FONTS", ())
    with pytest.raises(HmmhumError) as raised:
        _catalogue.check_needs(tmp_path, _catalogue.ORDER)
    assert all(part in str(raised.value) for part in ("arrangements/", "search/hums.csv", "rooms/", "FluidSynth"))


def test_a_second_run_fits_only_what_learnt_from_a_changed_model(data, tmp_path, monkeypatch):
    fitted = []

    def fit(job):
        _arrays.save_arrays(job.output, {"run": len(fitted)}, kind="stand-in", version=1)

    def run(arguments, env):
        fitted.append(name := arguments[5])
        _catalogue.make(name, Job(data, tmp_path / f"{name}.npz"))
        return command.subprocess.CompletedProcess(arguments, 0)

    for recipe in _catalogue.RECIPES.values():
        monkeypatch.setattr(recipe, "fit", fit)
        monkeypatch.setattr(recipe, "NEEDS", ("arrangements/*",))
    monkeypatch.setattr(_catalogue, "shipped", tmp_path.joinpath)
    monkeypatch.setattr(command.subprocess, "run", run)
    monkeypatch.setattr(sys, "argv", ["", str(data), str(tmp_path)])
    command.main()
    command.main()
    assert sorted(fitted) == sorted(_catalogue.ORDER)
    for name, recipe in _catalogue.RECIPES.items():
        assert set(recipe.LEARNS_FROM) <= set(fitted[: fitted.index(name)])
    (tmp_path / "foreground.npz").write_bytes(b"damaged")
    command.main()
    assert fitted[len(_catalogue.ORDER) :] == ["foreground", "search"]


def test_trees_that_scikit_learn_has_moved_give_a_clear_error():
    model = HistGradientBoostingClassifier(max_iter=1).fit(np.arange(50.0)[:, None], np.arange(50) > 24)
    del model._predictors
    with pytest.raises(HmmhumError, match="cannot read this scikit-learn's trees"):
        Forest.from_sklearn(model)
