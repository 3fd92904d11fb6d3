"""Telling a title from the other things that programs and people write where one belongs."""

import re

_INSTRUMENTS = """
    accordion acordeon agogo bagpipe bagpipes bandoneon banjo baritone bass basse basso bassoon bajo bell bells
    brass celesta cello choir chorus clarinet clarinete clarinette clav clavi clavier clavinet contrabass cornet
    cymbal drum drums drumset dulcimer epiano fagott fiddle flauta flauto flute flöte flûte geige gitarre
    glockenspiel gtr guit guitar guitare guitarra harmonica harmonium harp harpsichord horn horns kalimba keyboard
    keyboards keys klarinette klavier koto mandolin marimba oboe ocarina orchestra organ orgel orgue pad percussion
    piano pianoforte piccolo pizzicato pno recorder rhodes sax saxophone shakuhachi shamisen shanai sitar steinway
    string strings synth synthbass synthbrass synthstrings timpani trombone trompete trompette trumpet tuba ukulele
    vibes vibraphone viola violin violino violon violoncello whistle woodblock wurlitzer xylophone bösendorfer
    soprano alto tenor voice voices vocal vocals vox voix voz gesang stimme canto chant melody melodie mélodie
    melodia melodía lead chord chords accompaniment harmony rhythm
    钢琴 鋼琴 大钢琴 旋律 主旋律 伴奏 吉他 小提琴 ピアノ グランドピアノ メロディ メロディー ボーカル ギター
    ベース 피아노 멜로디 фортепиано пианино рояль мелодия гитара вокал
"""
_QUALITIES = """
    ac acou acoustic aahs bar baroque blown bottle bowed box bright calliope charang chiff church classic classical
    clean concert distortion double drawbar el elec electric electrique english ensemble fifths finger fingered
    french fretless fx grand halo harmonics hammond hand hit honky jazz kit left lh lower main metallic music muted
    nylon oohs orchestral overdrive overdriven pan percussive pick picked polysynth reed rh right rock sawtooth saw
    section slap slow soft solo square standard steel stereo studio sweep syn taiko tango tinkle tonk tremolo
    tubular upper upright warm wave i ii iii iv a b c d e l r and in
"""
_STOCK = """
    untitled unnamed unbenannt unbenannte unknown sans titre sin titulo título senza titolo noname no name new neu
    song title score partitur fragment composition project default copy of demo test file export audio audiotrack
    data tempo control conductor master major meta system setup init reset sysex gm gs xg general midi smf out port
    track tracks trk spur piste pista traccia seq sequence staff part channel ch chan inst instrument instr pattern
    marker markers words lyrics karaoke winjammer hmmhum music noteworthy composer cakewalk finale sibelius
    musescore yamaha roland korg microsoft wavetable time signature map
    无标题 未命名 音轨 無題 トラック дорожка без названия
"""
_FILLER = frozenset((_INSTRUMENTS + _QUALITIES + _STOCK).split())
_TELLING = frozenset((_INSTRUMENTS + _STOCK).split()) - {"no", "of", "new", "time", "music", "song", "name", "out"}
_NOT_A_NAME = re.compile(
    r"https?:|www\.|\w@\w+\.\w|©|\(c\)\s*\d|copyright|all rights|^[a-z]:\\"
    r"|\.(midi?|kar|mxl|(music)?xml|mus|wrk|sib|mscz)$"
    r"|^\W*(\w+ )?(sequenced|seq\.?|arranged|arr\.?|created|generated|produced|transcribed|converted|mixed)\b"
    r" ?(by\b|with\b|for the\b|$)"
    r"|^\W*by ?:|^(new|my) song\W*\d*$",
    re.IGNORECASE,
)
_CREDITS = re.compile(
    r"\s*;.*|[\s,(-]+(words (and|&) music|music|sequenced|seq\.|arranged|arr\.) by\b.*", re.IGNORECASE
)
_PLACEHOLDER = re.compile(
    r"((audio ?)?track|piste|pista|titel|spur|untitled|unknown( artist| title)?|no (artist|title))?[\W_]*\d*",
    re.IGNORECASE,
)
_LAKH_PATH = re.compile(r"(?:^|[/\\])clean_midi[/\\]([^/\\]+)[/\\]([^/\\]+?)(?:\.\d{1,2})?\.mid\Z", re.IGNORECASE)


def without_credits(text: str) -> str:
    """A title without the writers that sequencers put after it."""
    return _CREDITS.sub("", text).strip(" *=_~-")


def may_be_title(text: str) -> bool:
    """False for the name of an instrument or track, a program's stock phrase, a credit, an address or a file."""
    words = set(_words(text))
    return any(map(str.isalnum, text)) and not (words <= _FILLER and words & _TELLING) and not _NOT_A_NAME.search(text)


def is_plainly_title(text: str, *, names_notes: bool) -> bool:
    """For a MIDI track's name that may be a title. One that `names_notes` may as well be what plays them."""
    words = _words(text)
    if 2 * sum(word in _FILLER for word in words) >= len(words) and (not words or _TELLING.intersection(words)):
        return False
    if " " in text or not text.isascii():
        return True
    return not names_notes and text.istitle() and text.isalpha()  # Other single words are mostly old file names.


def is_placeholder(tag: str) -> bool:
    """Whether an audio tag is what a ripper writes when it knows nothing, such as "Track 07"."""
    return bool(_PLACEHOLDER.fullmatch(tag)) and not (tag.isdecimal() and len(tag) > 2)


def artist_and_title(path: str) -> tuple[str, str] | None:
    """Those of a file of the Lakh collection, which is named `clean_midi/ARTIST/TITLE.mid` or `TITLE.2.mid`."""
    found = _LAKH_PATH.search(path)
    return (found[1], found[2]) if found else None


def says_more(name: str, title: str) -> bool:
    """Whether a file's name has words of its own, beyond those of a title: not just a number, a hash or "track 3"."""
    if re.fullmatch(r"[\da-f-]{12,}", name, re.IGNORECASE):
        return False
    spelt = "".join(_words(title))
    return any(
        (len(word) > 2 or not word.isascii()) and word not in _FILLER and word not in spelt for word in _words(name)
    )


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[A-Za-z])(?=[A-Z][a-z])", " ", text).lower())
