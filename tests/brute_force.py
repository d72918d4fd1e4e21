"""History probabilities by enumerating what happened to the animal. Nothing is shared with src."""

from itertools import product

import numpy as np


def all_histories(size):
    return [history for history in product((0, 1), repeat=size) if any(history)]


def _lived(history, start, survive, p, first_is_given):
    """Sum over the last occasion alive, for an animal present from `start`."""
    total, size = 0.0, len(history)
    for end in range(start, size):
        if any(history[:start]) or any(history[end + 1 :]):
            continue
        chance = np.prod(survive[start:end]) * (1 - survive[end] if end < size - 1 else 1)
        for t in range(start + first_is_given, end + 1):
            chance *= p[t] if history[t] else 1 - p[t]
        total += chance
    return total


def cormack(history, survive, p):
    return _lived(history, list(history).index(1), survive, p, True)


def jolly_seber(history, survive, p, entry):
    return sum(share * _lived(history, t, survive, p, False) for t, share in enumerate(entry))


GRID = (np.arange(200) + 0.5) / 200


def cormack_grid(data):
    """The log-likelihood of constant rates, from the m-array: phi by row and p by column."""
    marray, phi, p = data.to_marray(), GRID[:, None], GRID
    total = 0
    for i, (released, row) in enumerate(zip(marray.released, marray.recaptures)):
        chances = [phi ** (k + 1) * (1 - p) ** k * p for k in range(len(row) - i)]
        total += sum(count * np.log(x) for count, x in zip(row[i:], chances))
        total += (released - row.sum()) * np.log1p(-sum(chances))
    return total
