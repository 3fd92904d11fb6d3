"""Writing MusicXML 4.0, with nothing that version 3.0 lacks."""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

from hmmhum._engine._xml import xml_text
from hmmhum.formats.songs._engraving import Sign, Staff, engrave
from hmmhum.formats.text._decoding import clean_title
from hmmhum.notes import Transcription
from hmmhum.notes._metre import TICKS

_PROLOGUE = (
    '<?xml version="1.0" encoding="UTF-8"?>\n<!DOCTYPE score-partwise PUBLIC '
    '"-//Recordare//DTD MusicXML 4.0 Partwise//EN" "http://www.musicxml.org/dtds/partwise.dtd">\n'
)
_ACCIDENTALS = {-2: "flat-flat", -1: "flat", 0: "natural", 1: "sharp", 2: "double-sharp"}


def to_musicxml(result: Transcription, title: str = "") -> str:
    """A score of one staff, from notes whose rhythm is known."""
    staff = engrave(result)
    score = Element("score-partwise", version="4.0")
    if title := xml_text(clean_title(title)):
        _add(score, "work", work_title=title)
    _add(SubElement(score, "identification"), "encoding", software="hmmhum")
    listed = SubElement(SubElement(score, "part-list"), "score-part", id="P1")
    SubElement(listed, "part-name", {"print-object": "no"}).text = "Voice"
    # MuseScore complains of a part that has no instrument. Program 54 is General MIDI's Voice Oohs.
    _add(listed, "score-instrument", instrument_name="Voice").set("id", "P1-I1")
    _add(listed, "midi-instrument", midi_channel=1, midi_program=54).set("id", "P1-I1")
    part = SubElement(score, "part", id="P1")
    pickup = staff.bars[0][0].start > 0
    for index, signs in enumerate(staff.bars):
        measure = SubElement(part, "measure", number=str(index + (not pickup)))
        if index == 0:
            if pickup:
                measure.set("implicit", "yes")
            _add_opening(measure, staff, result.tempo)
        elif (key := staff.keys[index]) != staff.keys[index - 1]:
            _add(SubElement(measure, "attributes"), "key", fifths=key.fifths, mode=key.mode)
        for sign, beam in zip(signs, _second_beams(signs), strict=True):
            _add_sign(measure, sign, beam, fills_bar=sign.length == staff.beats_per_bar * TICKS)
    _add(measure, "barline", bar_style="light-heavy").set("location", "right")
    indent(score)
    return _PROLOGUE + tostring(score, encoding="unicode") + "\n"


def _add(parent: Element, tag: str, **children: object) -> Element:
    element = SubElement(parent, tag)
    for name, text in children.items():
        SubElement(element, name.replace("_", "-")).text = str(text)
    return element


def _add_opening(measure: Element, staff: Staff, tempo: float | None) -> None:
    attributes = _add(measure, "attributes", divisions=TICKS)
    _add(attributes, "key", fifths=staff.fifths, mode=staff.mode)
    upper, lower = staff.metre.split("/")
    _add(attributes, "time", beats=upper, beat_type=lower)
    sign, line = ("G", 2) if staff.clef == "treble" else ("F", 4)
    _add(
        attributes,
        "clef",
        sign=sign,
        line=line,
        **({"clef_octave_change": staff.clef_octave} if staff.clef_octave else {}),
    )
    if not (tempo or staff.swing):
        return
    direction = SubElement(measure, "direction", placement="above")
    if staff.swing:
        # It has a direction of its own, or engravers print it over the metronome mark.
        words = SubElement(SubElement(direction, "direction-type"), "words", {"font-weight": "bold"})
        words.text = "Swing"
        direction = SubElement(measure, "direction", placement="above") if tempo else direction
    if tempo:
        dotted = {"beat_unit_dot": ""} if staff.metre == "6/8" else {}
        beats = round(tempo / (1.5 if dotted else 1))
        _add(SubElement(direction, "direction-type"), "metronome", beat_unit="quarter", **dotted, per_minute=beats)
        SubElement(direction, "sound", tempo=f"{tempo:g}")


def _second_beams(signs: list[Sign]) -> list[str]:
    """How each beamed sixteenth joins its neighbours."""
    short = [bool(sign.beam) and sign.length <= 3 for sign in signs]
    beams = []
    for index, sign in enumerate(signs):
        before = short[index] and sign.beam != "begin" and short[index - 1]
        after = short[index] and sign.beam != "end" and short[index + 1]
        hook = "forward hook" if sign.beam == "begin" else "backward hook"
        beams.append("continue" if before and after else "end" if before else "begin" if after else hook * short[index])
    return beams


def _add_sign(measure: Element, sign: Sign, second_beam: str, *, fills_bar: bool) -> None:
    note = SubElement(measure, "note")
    if sign.note is None:
        SubElement(note, "rest", {"measure": "yes"} if fills_bar else {})
    else:
        _add(note, "pitch", step=sign.step, alter=sign.alter, octave=sign.octave)
    SubElement(note, "duration").text = str(sign.length)
    if sign.note is None and fills_bar:
        return
    ties = ["stop"] * sign.tied_from + ["start"] * sign.tied_to
    for tie in ties:
        SubElement(note, "tie", type=tie)
    SubElement(note, "type").text = sign.shape
    if sign.dotted:
        SubElement(note, "dot")
    if sign.accidental:
        SubElement(note, "accidental").text = _ACCIDENTALS[sign.alter]
    brackets = []
    if sign.triplet:
        _add(note, "time-modification", actual_notes=3, normal_notes=2)
        brackets = ["start"] * (sign.start % TICKS == 0) + ["stop"] * ((sign.start + sign.length) % TICKS == 0)
    for number, beam in enumerate(filter(None, (sign.beam, second_beam)), 1):
        SubElement(note, "beam", number=str(number)).text = beam
    if ties or brackets:
        notations = SubElement(note, "notations")
        for tag, kinds in (("tied", ties), ("tuplet", brackets)):
            for kind in kinds:
                SubElement(notations, tag, type=kind)
