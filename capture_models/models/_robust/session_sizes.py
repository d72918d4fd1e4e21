"""The number of animals that are present in each session of a robust design."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from capture_models._formulas.design import distinct_rows
from capture_models._shared import Array, Generator, Kind, Tensor, warn
from capture_models.components._guards.identification import check_bounded
from capture_models.components._model.built import Abundance, BuiltModel, ExpectedCount
from capture_models.components._model.variables import as_data, axis, draw_exactly, record
from capture_models.components._sessions import Between, Within
from capture_models.components._size import prior as size_prior
from capture_models.components._size.sum_out import group_axis
from capture_models.components._size.tails import profile_tails
from capture_models.components._solvers.forward import Process
from capture_models.errors import ModelError
from capture_models.models._robust.marks_present import Absences
from capture_models.priors import Prior

_MOST_GROUPS = 50
_SHARE = 'let the sessions share what they know of p, as with p="~(1|session)"'


def session_sizes(
    within: Within, prior: Prior, log_q: Tensor, between: Between | None, process: Process | None
) -> Abundance:
    """Record N: those caught, the marked that were missed, and the unmarked that were.

    Under Jeffreys' prior on the unmarked, each one caught stands for NegBin(1, p*) more.
    """
    if prior.name != "Jeffreys":
        raise ModelError(
            "In a robust design N takes only its default prior, and cannot be fixed. For one "
            'session, use "closed" with data.session(label).'
        )
    classes = np.flatnonzero(within.seen)
    seen = within.seen[classes].astype(np.int64)
    profile, session = np.divmod(classes, len(within.visits))
    counted, session = np.unique(session, return_inverse=True)
    labels = [within.sessions.labels[i] for i in counted]
    levels, group = _groups(within)
    member = np.zeros((len(classes), len(levels), len(counted)))
    member[np.arange(len(classes)), group[profile], session] = 1
    caught = np.tensordot(seen, member, 1)
    _warn_of_empty(within, counted, caught)

    new, absences = within.new[classes], between and Absences.of(between.coded)

    def by_group(rng: Generator, log_q: Array, *chain: Array) -> list[Array]:
        unmarked = size_prior.unseen(rng, prior, new, log_q).clip(max=size_prior.LARGEST / len(new))
        sizes = caught + np.tensordot(unmarked, member, 1)
        if between and absences:
            groups = np.eye(len(levels))[group[between.within]]
            sizes += absences.present(rng, chain[0], chain[1], groups)[..., counted]
        return [size_prior.as_counts(sizes)]

    own = log_q.ravel()[as_data(classes, "int64")]
    warned = size_prior.with_warning(by_group, "a Jeffreys prior is improper and has no draws")
    given = [own, *(process[:2] if process else ())]
    (sizes,) = draw_exactly("N", by_group, given, [member.shape[1:]], "int64", warned)
    dim = axis("session", labels, "N")
    record("N", sizes.sum(0), [dim])
    parts = {"N": ExpectedCount(member.sum(1), caught.sum(0))}
    if len(levels) > 1:
        record("N_group", sizes, [group_axis(levels), dim])
        parts["N_group"] = ExpectedCount(member, caught)
    return Abundance("N", seen, own, parts=parts)


def _groups(within: Within) -> tuple[pd.DataFrame, Array]:
    """The combinations of the factors in p's formula, and each profile's."""
    profiles, table = within.profiles, within.data.covariates
    names = [
        x for x in profiles.covariates if within.p.is_axis(x) and table[x].nunique() <= _MOST_GROUPS
    ]
    return distinct_rows(table.iloc[profiles.leaders], names)


def _warn_of_empty(within: Within, counted: Array, caught: Array) -> None:
    sampled = np.flatnonzero((within.visits >= 0).any(1))
    if empty := [str(within.sessions.labels[i]) for i in sampled if i not in counted]:
        warn(
            f"Nobody was caught in session {', '.join(empty)}, so that has no N. If nobody looked, "
            'write "." for its occasions.',
            Kind.EMPTY_OCCASION,
        )
    if not caught.all():
        warn(
            "Nobody was caught of some group in some session, so its unmarked animals are "
            "counted as none, and N may be too low there. Merge the rare groups.",
            Kind.EMPTY_OCCASION,
        )


def with_tails(built: BuiltModel, within: Within, priors: Mapping[str, Prior]) -> BuiltModel:
    """Warn if the data do not bound some N, and add each one's tail."""
    abundance, drop, slots = built.abundance, check_bounded(built, _SHARE), within.slots
    assert abundance is not None
    weights, classes = np.abs(within.data.freq[within.row]), np.flatnonzero(within.seen)
    rows, size = slots.index[within.kind].ravel(), len(within.p.rows)
    caught = np.bincount(rows, (within.caught * weights[:, None]).ravel(), size)
    # A marked animal that is caught again holds p up, as a recapture within the session does.
    new = within.new[classes]
    index, is_first = slots.index[classes], slots.unmarked[classes] > 0
    first = np.where(is_first, index, index[np.arange(len(index)), is_first.argmax(1), None])
    tails = profile_tails(
        "N", priors, first, caught, new, drop, built.rates[0].known, f"Or {_SHARE}."
    )
    by_count = {
        name: np.where(count.share.reshape(len(tails), -1), tails[:, None], np.inf).min(0).tolist()
        for name, count in abundance.parts.items()
    }
    return replace(
        built, abundance=replace(abundance, tail=float(tails.min()), group_tails=by_count)
    )
