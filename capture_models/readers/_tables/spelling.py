"""One category, spelt in several ways."""

import re

import pandas as pd

# With more values than this a column holds remarks or names, not categories.
MOST_LEVELS = 300
_SEX_COLUMN = re.compile(r"\b(sex|sexo|sexe|gender)\b", re.IGNORECASE)
_SEXES = dict.fromkeys(["f", "fem", "\u2640"], "female") | dict.fromkeys(["m", "\u2642"], "male")


def merges(name: str, counts: pd.Series, notes: list[str]) -> dict[str, str]:
    """The usual spelling for each other one. Case and a final stop make no difference."""
    if len(counts) > MOST_LEVELS:
        return {}
    is_sex = bool(_SEX_COLUMN.search(name.replace("_", " ")))
    # M is also for mother, and for the Spanish mujer, so a letter needs the English words.
    words = {_key(x) for x in counts.index}
    short = _SEXES if is_sex and words & {"male", "female"} else {}
    kinds: dict[str, list[str]] = {}
    for value in counts.index:
        kinds.setdefault(short.get(_key(value), _key(value)), []).append(value)
    found: dict[str, str] = {}
    for spellings in (x for x in kinds.values() if len(x) > 1):
        usual = max(spellings, key=lambda x: (x[-1].isalnum(), counts[x], x.islower()))
        others = [x for x in spellings if x != usual]
        found |= dict.fromkeys(others, usual)
        notes.append(
            f"in {name}, {', '.join(f'{x!r} ({counts[x]:,})' for x in others)} taken as "
            f'{usual!r}; spelling="keep" holds them apart'
        )
    notes += _likely_slips(name, [found.get(x[0], x[0]) for x in kinds.values()])
    return found


def _key(value: str) -> str:
    if re.fullmatch(r"(([A-Za-z])(?i:\2))+", value):
        return value  # a genotype, in which case matters: AA, Aa, aa
    return re.sub(r"(?<=[^\W\d])[.,;]+$", "", value).casefold()


def _likely_slips(name: str, levels: list[str]) -> list[str]:
    """A note for one word that looks like another cut short or mistyped. Only the user can say."""
    words = [x for x in levels if re.fullmatch(r"[^\W\d_]+[.?]?", x)]
    for full in (x for x in words if len(x) > 3 and x.isalpha() and len(words) < 20):
        for other in (x for x in words if x != full):
            typed, meant = other.casefold().rstrip(".?"), full.casefold()
            is_jumbled = sorted(typed) == sorted(meant) and other > full
            if (meant.startswith(typed) and (len(typed) > 1 or len(words) < 6)) or is_jumbled:
                return [
                    f"{name} has both {other!r} and {full!r}; if they are one, pass "
                    f"recode={ {name: {other: full}} }"
                ]
    return []
