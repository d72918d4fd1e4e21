"""The model to fit when none is named."""

from argparse import Namespace
from collections.abc import Mapping

from capture_models._registry import ZOO, RegistryEntry, default_options, registered
from capture_models.cli._options import formula_names
from capture_models.errors import DataError, ModelError
from capture_models.observations import CaptureHistories, Data, LiveDeadHistories
from capture_models.observations import _has as has


def default_model(data: Data, texts: Mapping[str, str], arguments: Namespace) -> str:
    """That of the design, if the flags that read the file show one."""
    if arguments.hint_passes is not None:
        return "removal" if arguments.hint_efforts is None else "removal effort=effort"
    if arguments.hint_start is not None or has.death_spans(data):
        return "known_fate"
    return simplest_model(data, texts)


def simplest_model(data: Data, texts: Mapping[str, str]) -> str:
    """The simplest that suits the data, of those that take the most of the options typed."""
    entries = registered()
    formulas = {name for entry in entries.values() for name in formula_names(entry)}
    taken = {name: _options_taken(entry, texts, formulas) for name, entry in entries.items()}
    # The zoo before the user's own, closed before open, and otherwise as they were registered.
    in_order = sorted(entries, key=lambda name: (name not in ZOO, not entries[name].is_closed))
    candidates = [name for name in in_order if _suits(entries[name], data)]
    if has.deaths(data):
        return _for_deaths(data, candidates, taken)
    if has.states(data):  # a model that is made for states, before one that may do without
        candidates.sort(key=lambda name: CaptureHistories in entries[name].data)
    if has.only_totals(data) and data.recaptured is None:
        candidates.insert(0, "binomial")
    is_plain = has.plain_histories(data) or has.only_totals(data) or has.only_next_captures(data)
    if is_plain and not has.sessions(data):
        # An option may be for richer data than these. Its model can then say what they lack.
        left_over = set(texts).difference(*(taken[name] for name in candidates))
        candidates += [name for name in in_order if taken[name] & left_over]
    return max(candidates, key=lambda name: len(taken[name]))


def _options_taken(entry: RegistryEntry, texts: Mapping[str, str], formulas: set[str]) -> set[str]:
    """Some models take only a word, such as p="time", where others take a formula."""
    taken = set()
    for name, text in texts.items():
        is_formula = name in formulas and ("~" in text or text == "1")
        if name in (formula_names(entry) if is_formula else default_options(entry.builder)):
            taken.add(name)
    return taken


def _suits(entry: RegistryEntry, data: Data) -> bool:
    try:
        entry.checked(data)
    except DataError:
        return False
    return entry.takes_sessions == has.sessions(data)


def _for_deaths(data: LiveDeadHistories, suited: list[str], taken: Mapping[str, set[str]]) -> str:
    """Deaths of animals that were seen alive on that occasion may be known fates, or may not."""
    if (data.dead > data.alive).any() and not has.states(data):
        called_for = "recovery" if data.alive.sum(1).max() == 1 else "live_dead"
        suited = [name for name in suited if name == called_for or name not in ZOO] or [called_for]
    most = max((len(taken[name]) for name in suited), default=0)
    best = [name for name in suited if len(taken[name]) == most]
    if not best or sum(name in ZOO for name in best) > 1:
        raise ModelError(
            "Say how the deaths were found: --model known_fate if the animals were followed, and "
            "otherwise --model recovery or --model live_dead."
        )
    return best[0]
