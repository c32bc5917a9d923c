"""Reads text in a legacy code page, which is guessed from the bytes and named in a warning."""

import re
from itertools import islice

from dispatcher.inputs.faults import Faults
from dispatcher.model.text import quoted

# A few accented names are too little for statistics, but they seldom fit another language's
# alphabet. The commoner code pages come first.
_ALPHABETS = (
    ("cp1252", "äöüßé æøåéü åäöéü àâæçèéêëîïôœùûü áéíñóúüç áâãàçéêíóôõú àèéìòù áðéíóúýþæö"),
    ("cp1250", "ąćęłńóśźż áčďéěíňóřšťúůýž áäčďéíĺľňóôŕšťúýž áéíóöőúüű čćđšž ăâîşţ"),
    ("cp1254", "çğıöşüâîûi\u0307"),  # noqa: RUF001
    ("cp1257", "ąčęėįšųūž āčēģīķļņšūž äöõüšž"),
)
_SYMBOLS = set("\xa0°µ±²³½§©®€£·\xd7\u2013\u2014\u2018\u2019“”„«»…•™ºª")
_OTHERS = ("cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950")
_OLDER = ("cp850", "mac_roman")
"""What Excel calls "CSV (MS-DOS)" and "CSV (Macintosh)", in Western Europe."""
# Another code page's bytes seldom give well-formed words: Cyrillic and Greek in one case or with
# a capital, Hangul from the common syllables, Japanese with no half-width forms.
_SCRIPTS = (
    ("cp1251", re.compile("[\u0400-\u042f\u0490]?[\u0430-\u045f\u0491]*|[\u0400-\u042f]+")),
    ("cp1253", re.compile("[\u0386-\u03ab]?(?:[\u03ac-\u03c1\u03c3-\u03ce]*\u03c2?)")),
    ("cp932", re.compile("[\u3000-\u30ff\u4e00-\u9fff]+")),
    ("euc_kr", re.compile("[\uac00-\ud7a3]+")),
    ("gb2312", re.compile("[\u3000-\u303f\u4e00-\u9fff\uff01-\uff5e]+")),
)
_SUPERSETS = {"euc_kr": "cp949", "gb2312": "gbk"}
_FOREIGN_LETTERS = re.compile(r"[^\x00-\x7f\xa0-\xbf\u2010-\u2027]+")
_FOREIGN_RUN = re.compile(r"[^\W\x00-\x7f]{5}")
_FOREIGN_WORD = re.compile(rb'[A-Za-z0-9]{0,20}+[\x80-\xff][^\s,;"]*+')
SAMPLE_WORDS = 500


def decode_code_page(data: bytes, line: int, faults: Faults) -> str:
    """The text in the likeliest code page. `line` is the first that is not UTF-8."""
    if _is_mostly_utf8(data):
        faults.stop(line, "this line is not UTF-8, as the rest is; save the whole file as UTF-8")
    words = [found[0] for found in islice(_FOREIGN_WORD.finditer(data), SAMPLE_WORDS)]
    sample = b" ".join(words)
    encoding = _by_alphabet(sample) or _by_script(sample) or _by_statistics(sample) or "cp1252"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        faults.stop(line, "this is not UTF-8, and its code page is unclear; save it as UTF-8")
    faults.warn(
        line,
        f"not UTF-8, so read as code page {encoding}, which gives "
        f"{quoted(words[0].decode(encoding, 'ignore'))}; if that is wrong, save the file as UTF-8",
    )
    return text


def _is_mostly_utf8(data: bytes) -> bool:
    text = data.decode(errors="replace")
    foreign = len(text) - len(text.encode("ascii", "ignore"))
    return foreign >= 2 * text.count("\ufffd") and b"\xc3" in data


def _by_alphabet(sample: bytes) -> str | None:
    western = _ALPHABETS[0][1]
    for encoding, alphabets in (*_ALPHABETS, *((older, western) for older in _OLDER)):
        text = sample.decode(encoding, "replace")
        # A symbol inside a word is another code page's letter.
        inner = set(re.findall(r"(?<=[a-z])[^\x00-\x7f](?=[a-z])", text))
        letters = {each for each in text.lower() if not each.isascii()} - _SYMBOLS
        letters |= (inner & _SYMBOLS) - set("\xa0\u2019\u2013\u2014")
        if not _FOREIGN_RUN.search(text) and any(letters <= set(one) for one in alphabets.split()):
            return encoding
    # Names from several Western languages: single accented letters among plain ones.
    if not re.search(
        rb"[\x81-\x83\x86-\x8b\x8d-\x90\x98\x9d\x9f]|[\xc0-\xff]{3}|[\xa1-\xbf]{2}", sample
    ):
        return "cp1252"
    return None


def _by_script(sample: bytes) -> str | None:
    for encoding, word in _SCRIPTS:
        words = _FOREIGN_LETTERS.findall(sample.decode(encoding, "replace"))
        if words and all(word.fullmatch(each) for each in words):
            return _SUPERSETS.get(encoding, encoding)
    return None


def _by_statistics(sample: bytes) -> str | None:
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=["cp1252", "cp1250", *_OTHERS]).best()
    return best.encoding if best else None
