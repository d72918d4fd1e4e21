"""`read_removals` and `read_fates`."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from capture_models.errors import DataError
from capture_models.observations import CaptureHistories, LiveDeadHistories
from capture_models.readers._designs.checks import checks_in
from capture_models.readers._designs.fates import fates_in
from capture_models.readers._designs.removals import removals_in
from capture_models.readers._files.source import Source, name_of, naming, table_in
from capture_models.readers._hints import Hints
from capture_models.readers._path import through_table, with_record
from capture_models.readers._tables.table import TextTable


def read_removals(
    source: Source,
    *,
    passes: str | Sequence[str],
    site: str | Sequence[str] | None = None,
    caught: str | bool | None = None,
    efforts: str | Sequence[str] | None = None,
    occasions: int | Sequence[Any] | None = None,
    blank: int | str | None = None,
    undated: str | None = None,
    **hints: Any,
) -> CaptureHistories:
    """Read the catches of removal passes, at one site or many, for the ``removal`` model.

    Parameters
    ----------
    source
        A table, in any form that `read` takes.
    passes
        The columns that hold each pass's catch, in order; or the one column that names the pass.
    site
        The column or columns that tell apart sites, or visits to one. They become covariates.
    caught
        With one column of passes, that of the numbers caught. Without it a row is one animal.
    efforts
        A column of effort for each in `passes`. They become the occasion covariate ``effort``.
    occasions
        The number of passes, if the last caught nothing; or their names in order.
    blank
        What a missing count means: ``0``, or ``"."`` for a pass that was not made.
    undated
        ``"drop"``, to leave out rows with no pass.
    **hints
        ``where=``, ``covariates=``, and how the file was saved, as for `read`.

    Examples
    --------
    >>> import pandas as pd
    >>> fish = pd.DataFrame({"reach": ["up", "down"], "first": [40, 22], "second": [18, 9]})
    >>> data = read_removals(fish, passes=["first", "second"], site="reach")
    >>> data.subset(reach="down").caught.tolist()
    [22, 9]
    """
    shared = {"caught": caught, "occasions": occasions, "blank": blank, "undated": undated}
    columns: dict[str, Any] = {"passes": passes, "site": site, "efforts": efforts}
    given = Hints.for_design("read_removals", hints, *columns.values(), **shared)
    reader = partial(_study_in, partial(removals_in, **columns))
    return with_record("cm.read_removals", source, columns | shared | hints, given, reader)


def read_fates(
    source: Source,
    *,
    start: str,
    end: str | Sequence[str],
    dead: Any,
    by: str | None = None,
    until: Any = None,
    id: str | Sequence[str] | None = None,
    last_alive: str | None = None,
    freq: str | bool | None = None,
    age: str | None = None,
    age_day1: str | None = None,
    survivors_until: str | None = None,
    align_years: bool | None = None,
    untagged: Any = None,
    undated: str | None = None,
    after_death: str | None = None,
    occasion_covariates: Any = None,
    **hints: Any,
) -> LiveDeadHistories:
    """Read when animals or nests were followed and whether they died, for ``known_fate``.

    An animal is at risk from the interval in which it starts to that in which it dies. One that is
    lost alive counts for its last interval if it was followed for half of that. With `last_alive`
    the times are those of checks, and a death lies between the last two.

    Parameters
    ----------
    source
        A table with a row for each animal, or for each spell in which it was followed.
    start, end
        The columns of the first and the last date. Of several ends the earliest counts.
    dead
        The values that mean a death, as ``{"fate": "dead"}``; or a column of yes and no, or of the
        dates of death. Every other animal was alive at its end.
    by
        ``"day"``, ``"week"``, ``"month"`` or ``"year"``. Without it, times number the intervals.
    until
        The last date of the study. It stands for a blank end, and cuts off any later one.
    id
        The column or columns that name the animal.
    last_alive
        The column of the last check that found it alive, as with nests. `end` is then that of the
        last check of all, and dates go by day unless `by` is given. If one column is both `start`
        and this, a row is the gap between two checks; if it is `end` too, a row is one check.
    freq
        With `last_alive`, the column of how many nests a row stands for; by default any ``Freq``.
    age, age_day1
        With `last_alive`, the column of each nest's age when found, or on day 1. Formulas then see
        ``nest_age``. By default they are RMark's ``AgeFound`` and ``AgeDay1``.
    survivors_until
        For survivors that were checked again after `last_alive`: ``"last_alive"``, if nothing is
        known of them since, or ``"end"``, if they lived until that check.
    align_years
        With `last_alive`, the dates of several years become days of one season, with a covariate
        ``year``. ``False`` keeps the calendar.
    untagged, undated, after_death, occasion_covariates, **hints
        As for `read`. The hints are ``where=``, ``covariates=``, and how the file was saved.

    Examples
    --------
    >>> import pandas as pd
    >>> collars = pd.DataFrame({"on": "2019-01-01", "off": ["2019-02-10", "2019-03-31"]})
    >>> collars["fate"] = ["dead", "alive"]
    >>> read_fates(collars, start="on", end="off", dead="fate", by="month").found_dead.tolist()
    [0, 1, 0]
    """
    of_checks: dict[str, Any] = {"age": age, "age_day1": age_day1}
    of_checks |= {"survivors_until": survivors_until, "align_years": align_years}
    stray = [name for name, value in (of_checks | {"freq": freq}).items() if value is not None]
    if last_alive is None and stray:
        raise DataError(
            f"{stray[0]}= is for fates that were seen at checks. Pass last_alive= too, with the "
            "column of the last check that found each alive."
        )
    shared = {"dead": dead, "by": by, "id": id, "untagged": untagged, "undated": undated}
    shared |= {"after_death": after_death, "occasion_covariates": occasion_covariates}
    shared |= {"freq": freq}
    columns = {"start": start, "end": end, "until": until}
    given = Hints.for_design("read_fates", hints, start, end, last_alive, age, age_day1, **shared)
    read_form = partial(fates_in, **columns)
    if last_alive is not None:
        columns |= {"last_alive": last_alive, **of_checks}
        read_form = partial(checks_in, **columns)
    arguments = columns | shared | hints
    return with_record("cm.read_fates", source, arguments, given, partial(_study_in, read_form))


def _study_in(
    read_form: Callable[[TextTable], Any], source: Source, hints: Hints, notes: list[str]
) -> Any:
    with naming(name_of(source)):
        return through_table(table_in(source, hints, notes), read_form)
