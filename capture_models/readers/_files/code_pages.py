"""Telling the code pages of Latin script apart, where a file has only a few accents."""

import re

# Each language's letters beyond a to z, by the code pages in which it is written. Western first.
_ALPHABETS = {
    ("cp1252",): (
        *("àâæçéèêëîïôœùûü", "äöüßé", "áéíóúüñ", "áâãàçéêíóôõúü", "àèéìòù", "æøåé", "åäöé"),
        *("áðéíóúýþæö", "äöõüšž", "àçèéíïòóúü"),
    ),
    ("cp1250", "iso8859-2"): (
        *("áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "ąćęłńóśźż", "áéíóöőúüű", "čćđšž", "ăâîşţ"),
    ),
    ("cp1254",): ("çğıöşüİ",),
    ("cp1257",): ("ąčęėįšųūž", "āčēģīķļņšūž"),
}
# What the Western page makes of Central European letters, where no Western word has it.
_UNLIKELY = re.compile(
    r"è(?!s\b|\b|[bcdfgklmnpqrstuvxz]{1,2}[eiao])|\bè\w|èk|[ìù]\w|iæ\b|\bð|ýz|\wþ|"
    r"õ(?!e)(?:\b|r\b|sz)|û(?![ltrnmcs])|\w[¹³¾¿¥£¯¼±¶]\w|[³£¯¥¼]\w\w|[a-z]{2}[³¹]\w"
)


def by_language(content: bytes) -> str | None:
    """The first code page under which every accented letter belongs to one language."""
    for pages, alphabets in _ALPHABETS.items():
        for page in pages:
            try:
                text = content.decode(page)
            except UnicodeDecodeError:
                continue
            if page == "cp1252" and _UNLIKELY.search(text.lower()):
                continue
            # Signs such as the degree are the same in all, and say nothing.
            letters = {x for x in text if not x.isascii() and x not in _SHARED}
            if any(
                all(x in alphabet or x.lower() in alphabet for x in letters)
                for alphabet in alphabets
            ):
                return page
        if pages == ("cp1252",) and _is_mixed_western(content):
            return "cp1252"
    return None


_SHARED = "\xa0°µ§©®«»·\xd7\u2013\u2014\u2018\u2019\u201c\u201d\u201e…€"


def _is_mixed_western(content: bytes) -> bool:
    """Names from several Western languages may share a file, if each word is from one."""
    text = content.decode("cp1252", "replace").lower()
    words = [{x for x in word if not x.isascii()} for word in re.findall(r"[\w\ufffd]+", text)]
    western = _ALPHABETS["cp1252",]
    is_plausible = all(any(word <= {*alphabet, *"²³ºªµ"} for alphabet in western) for word in words)
    return is_plausible and not _UNLIKELY.search(text) and not re.search("[øýšž]", text)
