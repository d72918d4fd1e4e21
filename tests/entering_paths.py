"""Every life that an animal may have, with every record of it. Nothing is shared with src."""

from collections import defaultdict
from itertools import pairwise, product

import numpy as np


def lives(entry, survive, move):
    """Each path of states, with -1 for not there, and its chance."""
    occasions, states = entry.shape
    for start in range(occasions):
        for length in range(1, occasions - start + 1):
            for path in product(range(states), repeat=length):
                chance = entry[start, path[0]]
                for a, b in pairwise(path):
                    chance *= survive[a] * move[a, b]
                if start + length < occasions:
                    chance *= 1 - survive[path[-1]]
                yield (-1,) * start + path + (-1,) * (occasions - start - length), chance


def records(path, p, recognised=None, unsampled=()):
    """Each history of a path, and its chance. A state beyond those of p cannot be seen."""
    choices = []
    for t, state in enumerate(path):
        if t in unsampled:
            choices.append([(".", 1)])
        elif 0 <= state < len(p):
            shown = 1 if recognised is None else recognised[state]
            caught = [("AB"[state], p[state] * shown), ("U", p[state] * (1 - shown))]
            choices.append([("0", 1 - p[state]), *caught])
        else:
            choices.append([("0", 1)])
    for chosen in product(*choices):
        if chance := np.prod([x for _, x in chosen]):
            yield "".join(code for code, _ in chosen), chance


def paths_by_history(entry, survive, move, p, recognised=None, unsampled=()):
    """For each history, the chance of it together with each path."""
    found = defaultdict(dict)
    for path, chance in lives(entry, survive, move):
        for history, seen in records(path, p, recognised, unsampled):
            found[history][path] = chance * seen
    return found


def lost(history, paths):
    """The paths of an animal that was not released after its last capture. `paths` has them all."""
    kept, found = len(history.rstrip("0.")), defaultdict(float)
    for other, chances in paths.items():
        if other[:kept] == history[:kept]:
            for path, chance in chances.items():
                found[path[:kept] + (-1,) * (len(path) - kept)] += chance
    return found


def shares(chances, states):
    """By occasion and state, the chance of being present given the history, and of arriving."""
    paths, weights = np.array(list(chances)), np.array(list(chances.values()))
    present = paths[..., None] == np.arange(states)
    is_first = np.arange(paths.shape[1]) == (paths >= 0).argmax(1)[:, None]
    both = np.stack([present, present & is_first[..., None]], 1)
    return np.tensordot(weights / weights.sum(), both, 1)
