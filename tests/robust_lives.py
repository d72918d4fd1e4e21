"""A robust design by brute force: every life that an animal could have, session by session."""

from dataclasses import dataclass, field
from itertools import product

import numpy as np

SIZES, SPANS = (2, 1, 2), (1, 1)


@dataclass(frozen=True)
class Lives:
    """Of one class of animal. A place is a state and whether the animal is away."""

    phi: tuple = (0.7,)
    p: tuple = (0.4,)
    psi: tuple = ((1.0,),)
    leave: float = 0.0
    stay_away: float = 0.0
    recruitment: float | None = None
    initial: tuple = (1.0,)
    spans: tuple = SPANS
    # By session: the share of those caught that are not released.
    loss: tuple = field(default=(0, 0, 0))

    @property
    def places(self):
        return list(product(range(len(self.phi)), (False, True)))

    def step(self, old, new, t):
        """None is dead."""
        if old is None:
            return float(new is None)
        survive = self.phi[old[0]] ** self.spans[t]
        if new is None:
            return 1 - survive
        away = self.stay_away if old[1] else self.leave
        return survive * self.psi[old[0]][new[0]] * (away if new[1] else 1 - away)

    def entering(self, place):
        away = self.leave / (self.leave + 1 - self.stay_away)
        return self.initial[place[0]] * (away if place[1] else 1 - away)

    def arrivals(self):
        """By session, for one animal at the start."""
        there, counts = {x: self.entering(x) for x in self.places}, [1.0]
        for t, span in enumerate(self.spans):
            for state, away in self.places:
                caught = 0 if away else 1 - (1 - self.p[state]) ** SIZES[t]
                there[state, away] *= 1 - caught * self.loss[t]
            new = sum(
                n * ((self.phi[x[0]] + self.recruitment) ** span - self.phi[x[0]] ** span)
                for x, n in there.items()
            )
            there = {
                y: new * self.entering(y) + sum(n * self.step(x, y, t) for x, n in there.items())
                for y in self.places
            }
            counts.append(new)
        return counts

    def record(self, place, codes):
        if place is None or place[1]:
            return float(not any(codes))
        p = self.p[place[0]]
        return np.prod([{0: 1 - p, place[0] + 1: p}.get(code, 0) for code in codes])

    def weighed(self, history, is_lost=False):
        """Each life that could give it, with its weight. Without recruitment, given its release."""
        if is_lost:
            history = history[: np.flatnonzero(history)[-1] + 1]
        parts = [x for x in np.split(history, np.cumsum(SIZES)[:-1]) if len(x)]
        if self.recruitment is None:
            first = next(t for t, x in enumerate(parts) if x.any())
            state = parts[first].max() - 1
            starts = {(first, (state, False)): 1 / (1 - (1 - self.p[state]) ** SIZES[first])}
        else:
            new = self.arrivals()
            starts = {
                (t, x): new[t] * self.entering(x) for t in range(len(parts)) for x in self.places
            }
        for (start, place), chance in starts.items():
            for rest in product([*self.places, None], repeat=len(parts) - start - 1):
                life = [None] * start + [place, *rest]
                weight = chance * np.prod([self.record(*x) for x in zip(life, parts)])
                for t in range(start, len(parts) - 1):
                    weight *= self.step(life[t], life[t + 1], t)
                if weight:
                    yield life, weight

    def weight(self, history, is_lost=False):
        return sum(weight for _, weight in self.weighed(np.array(history), is_lost))

    def seen(self):
        """What a history's weight is divided by."""
        if self.recruitment is None:
            return 1.0
        return sum(self.arrivals()) - self.weight([0] * sum(SIZES))

    def here(self, history):
        """By state and session: the weight of the lives in which the animal was there."""
        found = np.zeros((len(self.phi), len(SIZES)))
        for life, weight in self.weighed(np.array(history)):
            for t, place in enumerate(life):
                if place and not place[1]:
                    found[place[0], t] += weight
        return found


def all_histories(states):
    """Every one in which an animal is seen, and keeps its state within each session."""
    by_session = [
        sorted(
            {
                tuple(s * x for x in y)
                for y in product((0, 1), repeat=size)
                for s in range(1, states + 1)
            }
        )
        for size in SIZES
    ]
    return np.array([sum(parts, ()) for parts in product(*by_session)])[1:]
