"""Guessing the encoding of text that declares none.

General detectors need a paragraph; a title is a few bytes. All of these encodings agree on ASCII, so a wrong guess can
change only letters with accents or of other scripts, never a number.
"""

import re

_TELLING = 2000  # Letters or words that are enough to tell a code page by.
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


def guess_encoding(data: bytes) -> tuple[str, bool]:
    """UTF-8, or else Shift-JIS, Korean, Cyrillic, Chinese or Western; and whether the bytes leave little doubt."""
    text = data.decode("utf-8", "replace")
    stray = text.count("\ufffd") - data.count("\ufffd".encode())
    if 4 * stray <= len(text) - len(text.encode("ascii", "ignore")):  # UTF-8, perhaps cut off or with a stray byte.
        return "utf-8", not stray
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
