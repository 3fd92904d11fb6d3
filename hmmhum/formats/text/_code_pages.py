"""Guessing the encoding of text that declares none.

chardet's language models know many code pages, but a title of a few bytes can mislead them. Rules for the commonest
pages therefore come first, and stand unless chardet clearly prefers another. All of these encodings agree on ASCII, so
a wrong guess can change only letters with accents or of other scripts, never a number.
"""

import codecs
import re

_TELLING = 2000  # Letters or words that are enough to tell a code page by.
# Each page, with a weight for how often it is met.
_WINDOWS = {
    **dict.fromkeys(("cp1252", "cp1250", "cp1251", "cp932", "cp949", "gb18030", "big5"), 1.0),
    **dict.fromkeys(("cp1253", "cp1254", "cp1255", "cp1256"), 0.8),
    **dict.fromkeys(("cp1257", "cp874", "euc-jp", "koi8-r", "cp866"), 0.5),
}
_DOS = {
    **dict.fromkeys(("cp850", "cp437", "cp852", "cp866"), 1.0),
    **dict.fromkeys(("cp857", "cp737", "cp862", "cp720"), 0.8),
    "cp775": 0.5,
}
_OTHER_ALPHABETS = "[\u0370-\u06ff\u0e00-\u0e7f]"
# What a wrong page makes of words: two alphabets in one, a capital after a small letter, or signs that no title has.
_MISREAD = re.compile(
    f"[A-Za-z]{_OTHER_ALPHABETS}|{_OTHER_ALPHABETS}[A-Za-z]|[a-z][À-ÖØ-Þ]|[\x80-\x9f\u2500-\u259f\ue000-\uf8ff]"
    "|[A-Za-z][\uff61-\uff9f¢-¨¬¯±µ¶\xb8¼-¾\xd7÷]"
)
_CLEARLY, _SOMEWHAT = 2.0, 1.05  # How many times better another page must score, to displace a sure or a doubtful one.
_JAPANESE = "[\u3001-\u30ff\u4e00-\u9fff\uff01-\uff5e]"
# Korean and Chinese code pages use the same pairs of bytes. Korean text is mostly these few of its 2,350 usual
# syllables, whereas Chinese that is read as Korean falls on any of them, or on none.
_COMMON_HANGUL = frozenset(
    "가각간갈감갑강같개거걱건걸검것게겨격견결겸경계고곡곤곰곳공과관광교구국군굴궁권귀그극근글금급기긴길김깊까깨꼬꽃꾸꿈끝"
    "나난날남납낭내냐너널넘네녀녁년념녕노녹논놀농높누눈느는늘능니님다단달담답당대더덕던데도독돌동되된될두둘둥드득든들듯등"
    "디따딸때떠떤또뜨라락란람랑래랜러런럼렁레려력련렬령로록론롱루류르른를름리린릴림립마막만많말맘맛망맞매머먹먼멀메며면명"
    "모목몰몸못무문물뭐미민밀바박밖반받발밤방배백버번벌범법베벽변별병보복본볼봄봉부북분불붉브블비빈빛빠빨뻐뿐사산살삼상새"
    "색생서석선설섬성세셔소속손솔송쇠수숙순술숲쉬스슬습승시식신실심십싶싸써쓰씨아악안않알암압앞애야약얀양어억언얼엄업없었"
    "에엔여역연열염였영옆예옛오옥온올옹와완왔왕왜외요욕용우운울움웃워원월위유육윤으은을음응의이익인일임입있잊잎자작잔잘잠"
    "잡장재저적전절점접정제져조족존좀종좋좌죠주죽준줄중줘즈즐증지직진질집짝째쪽차착찬참창찾채책처천철첫청체초촌총최추축춘"
    "출춤충취츠치친칠침카커코크큰키타탄탈탑태터테토통투트특티파판팔퍼편평포표푸풀품풍프플피필하학한할함합항해했햇행향허험"
    "헤혀현형혜호혹혼홀홍화확환활황회효후훈휘흐흔흘흥희흰히힘"
)
_WESTERN_ALPHABETS = (  # A line that mixes two of them is more likely Central European, Baltic or Turkish.
    "àâæçéèêëîïôœùûüÿ",
    "äöüßé",
    "áéíóúñü¡¿ºª",
    "áàâãçéêíóôõúºª",
    "àèéìòóù",
    "åäöæøé",
    "àçéèíïòóúü·",
)
_WESTERN_SIGNS = "\u2018\u2019\u201c\u201d\u201e\u2013\u2014\u2026\xa0\xb4«»©®°€"


def guess_encoding(data: bytes, *, dos: bool = False) -> tuple[str, bool]:
    """UTF-8 or a code page, and whether the bytes leave little doubt. `dos` adds the OEM pages, for names in a zip."""
    text = data.decode("utf-8", "replace")
    stray = text.count("\ufffd") - data.count("\ufffd".encode())
    if 4 * stray <= len(text) - len(text.encode("ascii", "ignore")):  # UTF-8, perhaps cut off or with a stray byte.
        return "utf-8", not stray
    encoding, sure = _by_rule(data)
    if dos and (not sure or (encoding == "cp1252" and re.search(rb"[\x80-\xa5]", data))):  # DOS has its accents there.
        western = _plausible(data, "cp850")
        if western and _is_western(western) and _is_latin(western):
            encoding, sure = "cp850", True
    # Lines of ASCII would only pull chardet towards English.
    lines = b"\n".join([line for line in data.splitlines() if not line.isascii()][:_TELLING])
    scores, reading = _scores(lines, _WINDOWS | _DOS if dos else _WINDOWS), _decoded(lines, encoding)
    if sure and encoding == "cp1252" and re.search("[A-Za-z]", reading):  # A lone "à" is also a Russian word.
        scores = {page: it for page, it in scores.items() if not re.search(_OTHER_ALPHABETS, _decoded(lines, page))}
    best = max(scores, key=scores.__getitem__, default=encoding)
    own = max((score for page, score in scores.items() if _decoded(lines, page) == reading), default=0)
    if sure and not own and _plausible(lines, encoding):  # chardet has no opinion of it.
        return encoding, sure
    if _decoded(data, best) and scores.get(best, 0) > own * (_CLEARLY if sure else _SOMEWHAT):
        return best, False
    return encoding, sure


def _scores(data: bytes, pages: dict[str, float]) -> dict[str, float]:
    """chardet's confidence in each page that makes words of the bytes, times the page's weight."""
    import chardet

    def confidences(sample: bytes) -> dict[str, float]:
        found = chardet.detect_all(sample, ignore_threshold=True, include_encodings=pages)
        return {codecs.lookup(one["encoding"]).name: one["confidence"] for one in found if one["encoding"]}

    scores = confidences(data)
    for page in ("cp1251", "cp866"):  # Its models know little of words in capitals, as Russian titles often are.
        text = " ".join(re.findall("[^\0-\x7f]+", _decoded(data, page)))
        if re.fullmatch("[\u0401\u0410-\u042f ]+", text):
            scores[page] = max(scores.get(page, 0), confidences(text.lower().encode(page)).get(page, 0))
    return {page: score * pages.get(page, 1) for page, score in scores.items() if _plausible(data, page)}


def _plausible(data: bytes, encoding: str) -> str:
    """As `_decoded`, but also empty if the text is not made of words."""
    text = _decoded(data, encoding)
    return text if 10 * len(_MISREAD.findall(text[:_TELLING])) <= len(_foreign(text[:_TELLING])) else ""


def _is_latin(text: str) -> bool:
    """Whether each accent stands beside a plain letter, as the letters of another script that is misread do not."""
    return not re.search("(?<![A-Za-z])[^\0-\x7f](?![A-Za-z])", text)


def _by_rule(data: bytes) -> tuple[str, bool]:
    """Shift-JIS, Korean, Cyrillic, Chinese or Western; and whether the bytes leave little doubt."""
    if _is_japanese(text := _decoded(data, "cp932")):
        return "cp932", bool(re.search("[\u3041-\u30ff]", text))
    runs = re.findall(rb"[\x80-\xff]+", data)[:_TELLING]
    korean = _foreign(_decoded(data, "cp949"))
    common = sum(letter in _COMMON_HANGUL for letter in korean)
    if common > 0.7 * len(korean) and sum(map(len, runs)) > 1.8 * len(korean):
        return "cp949", common >= 3
    if sum(map(len, runs)) >= 2.5 * len(runs):  # Western accents stand alone among ASCII letters.
        if all(re.fullmatch(rb"[\xa8\xc0-\xdf]?[\xb8\xe0-\xff]*|[\x85\x96\x97\xab\xb9\xbb]", run) for run in runs):
            # Greek and Hebrew look the same, but for where their vowels fall.
            letters = b"".join(runs).decode("cp1251").lower()
            vowels = sum(letter in "аеёиоуыэюя" for letter in letters)
            return "cp1251", 0.3 < vowels / len(letters) < 0.6 and any(run[0] < 0xE0 for run in runs)
        for encoding in ("gb2312", "big5", "cp1251"):
            if letters := "".join(_foreign(_decoded(data, encoding))):
                # GB 2312 puts its common characters first; Big5 and Japanese that are read as it fall anywhere.
                usual = encoding == "gb2312" and sum(0xB0 <= lead <= 0xD7 for lead in letters.encode(encoding)[::2])
                return encoding, usual >= max(0.85 * len(letters), 3) and common < 0.4 * len(letters)
    text = _decoded(data, "cp1252")
    return ("cp1252", _is_western(text)) if text else ("latin-1", False)


def _decoded(data: bytes, encoding: str) -> str:
    """Empty if the bytes cannot be in that encoding."""
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return ""


def _foreign(text: str) -> list[str]:
    return re.findall("[^\0-\x7f]", text)[:_TELLING]


def _is_japanese(text: str) -> bool:
    foreign = _foreign(text)
    common = sum(bool(re.match(_JAPANESE, letter)) and letter.encode("cp932")[0] < 0x99 for letter in foreign)
    # A Western apostrophe or quote and the letter after it also make a kanji, but a lone one inside a word.
    alone = f"{_JAPANESE}{{2}}|(?<![A-Za-z]){_JAPANESE}(?![A-Za-z])"
    return common > 0.6 * len(foreign) and bool(re.search(alone, text))


def _is_western(text: str) -> bool:
    lines = [line for line in text.lower().splitlines() if not line.isascii()][:_TELLING]
    used = [set(_foreign(line)).difference(_WESTERN_SIGNS) for line in lines]
    return all(any(letters.issubset(alphabet) for alphabet in _WESTERN_ALPHABETS) for letters in used)
