"""Who was caught: rows with no tag, and tags that stand for more than one animal."""

import re

import numpy as np
import pandas as pd

from capture_models._shared import Array, counted
from capture_models.observations._located import error_at
from capture_models.readers._tables import words as _words
from capture_models.readers._tables.table import ABSENT, TextTable

_NO_TAG = re.compile(
    r"(no|not|un|non|without|lost|missing|sem|sin|sans)\W*"
    r"(id|identified|tag|tagged|mark|marked|band|banded|ring|ringed|rung|pit|chip|chipped|known"
    r"|read|readable|recorded|marca|anilha|anillo|bague)\W*"
    r"|(tag|ring|band)\W*(lost|missing)|unk|none|missing|escaped?|totals?|[\W_]+|x{2,}",
    re.IGNORECASE,
)
_CODE = re.compile(r"[0\W]+|-\d+|9{3,}")
_ROUNDED = re.compile(r"\d[.,]\d+[eE]\+\d+")
_ORDINARY_START = re.compile(r"[^\W\d]{0,3}[1-8]")


def tag_column(table: TextTable, who: str) -> str:
    return tag_among(table, table.parts[who]) if who in table.parts else who


def tag_among(table: TextTable, names: list[str]) -> str:
    """Of an id's several columns, the one that tells most animals apart."""
    sample = table.whole.iloc[:20_000]
    return max(names[::-1], key=lambda x: (not is_species(x), sample[x].nunique()))


def settle_untagged(table: TextTable, who: str, when: str | None) -> None:
    """Leave out the rows that name no animal, or ask."""
    choice, tag = table.hints.untagged, tag_column(table, who)
    codes, values = pd.factorize(table.cells[tag].to_numpy())
    counts = pd.Series(np.bincount(codes), pd.Index(values, dtype=object))
    # This quick test clears nearly all of a large study's tags.
    unusual = [x for x in counts.index.tolist() if not _ORDINARY_START.match(x)]
    blank = [x for x in [*unusual, *(table.hints.missing or ())] if table.is_missing(x, ABSENT)]
    if isinstance(choice, list):
        suspects = choice
    else:
        suspects = [] if choice == "keep" else _placeholders(table, tag, when, counts, unusual)
    lacking = table.cells[tag].isin([*blank, *suspects]).to_numpy()
    empty = (table.cells[table.parts.get(who, [])] == "").to_numpy()
    may_be_blank = choice == "keep" and who in table.parts  # as one leg of a colour combination
    lacking = empty.all(1) if may_be_blank else lacking | empty.any(1)
    if not lacking.any():
        return
    found = table.cells[who][lacking].value_counts()
    shown = ", ".join(f"{repr(x) if x else 'blank'} ({n:,})" for x, n in found.head(6).items())
    if len(found) > 6:
        shown += " and others"
    if choice in (None, "keep"):
        may_be_real = choice is None and (set(suspects) - set(blank) or who in table.parts)
        raise error_at(
            table.place(int(lacking.argmax())),
            f"{who} seems to name no animal, in "
            f'{counted(lacking.sum(), "row")}: {shown}. Pass untagged="drop" to leave them out'
            + (', or untagged="keep" if each such value is one animal.' if may_be_real else "."),
        )
    table.leave_out(lacking, f"for want of a tag: {shown}")


def _placeholders(
    table: TextTable, tag: str, when: str | None, counts: pd.Series, unusual: list[str]
) -> list[str]:
    """What is written where there is no tag: a word that says so, or an oddity that abounds."""
    words = [x for x in unusual if not re.search(r"\d", x)]
    found = [x for x in words if _NO_TAG.fullmatch(x)]
    odd = [x for x in unusual if _CODE.fullmatch(x)]
    if len(words) < len(counts) / 2:
        odd += words
    if not odd:
        return found
    usual = counts[~counts.index.isin([*odd, *found])]
    if usual.empty or len(odd) > 1000:
        return found
    all_long = all(len(x) > 2 or not x.isdecimal() for x in usual.index[:1000])
    for value in set(odd) - set(found):
        is_apart = all_long if set(value) == {"0"} else bool(re.fullmatch(r"-(1|9+)", value))
        if is_apart or (counts[value] > usual.max() and _is_doubled(table, tag, when, value)):
            found.append(value)
    rest = [x for x in words if x not in found and not table.is_missing(x, ABSENT)]
    if rest and len(words) < len(counts) / 5:
        table.notes.append(
            f"{', '.join(map(repr, rest[:5]))} in {tag}, unlike the others, has no digit; if it "
            f"is no animal, pass untagged={rest[:5]}"
        )
    return found


def _is_doubled(table: TextTable, tag: str, when: str | None, value: str) -> bool:
    """Whether it turns up twice on one occasion or date."""
    rows = table.cells[tag] == value
    return when is None or table.cells[when][rows].str[:10].duplicated().any()


def refuse_rounded(table: TextTable, tag: str) -> None:
    rounded = {x for x in table.cells[tag].tolist() if "+" in x and _ROUNDED.fullmatch(x)}
    if rounded:
        remedy = "Export it again, with the column as text."
        table.refuse(tag, rounded.__contains__, f"A spreadsheet has rounded the tag. {remedy}")


def note_lookalikes(table: TextTable, who: str, ids: Array) -> None:
    if alike := len(ids) - len({x.casefold().lstrip("0") for x in ids.tolist()}):
        table.notes.append(
            f"{who} has {counted(alike, 'value')} differing from another only in letter case or "
            "leading zeros; they count as different animals, unless recode= joins them"
        )


def is_species(name: str) -> bool:
    return _words.plain(name) in _words.SPECIES


def check_one_species(table: TextTable, who: str, changing: dict[str, int]) -> None:
    """A tag on two species is on two animals. `changing` counts the tags by column."""
    for name in filter(is_species, changing):
        table.doubt(
            f"{who} has {counted(changing[name], 'value')} on more than one {name}, and each "
            f"counts as one animal. If they are different animals, pass id={[name, who]}"
        )


def settle_deaths(table: TextTable, who: str, position: Array, dead: Array) -> tuple[Array, Array]:
    """Each row's id and whether it is a death, once no animal is seen after its own."""
    tags = table.cells[who].to_numpy()
    if not dead.any():
        return tags, dead
    rows = pd.DataFrame({"animal": pd.factorize(tags)[0], "at": position, "dead": dead})
    is_early = dead & (position < rows.groupby("animal")["at"].transform("max").to_numpy())
    if not is_early.any():
        return tags, dead
    if table.hints.after_death is None:
        row = int(is_early.argmax())
        again = int(np.flatnonzero((tags == tags[row]) & (position > position[row]))[0])
        raise error_at(
            table.place(row),
            f"{tags[row]!r} died, and is seen again in {table.place(again)} "
            f'({is_early.sum():,} such deaths). Pass after_death="new" if tags were used again, '
            'or after_death="alive" if those deaths are mistakes.',
        )
    if table.hints.after_death == "alive":
        table.notes.append(f"{is_early.sum():,} of the losses ignored, as the animal is seen again")
        return tags, dead & ~is_early
    ends = rows.groupby(["animal", "at"])["dead"].max()
    earlier = ends.groupby("animal").cumsum() - ends
    life = earlier.reindex(pd.MultiIndex.from_frame(rows[["animal", "at"]])).to_numpy()
    renamed = np.array([f"{x} ({n + 1})" if n else x for x, n in zip(tags, life)], object)
    table.notes.append(f"{len(set(renamed[life > 0])):,} new animals bear the tag of one that died")
    return renamed, dead
