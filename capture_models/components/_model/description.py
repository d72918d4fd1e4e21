"""A model in words, as a report gives it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

CLOSED = "The population is closed: nobody is born, dies, arrives or leaves during the study."
MARKS = "Marks are kept and read correctly, and each animal's fate is independent of the others'."
EQUAL_CATCHABILITY = "All animals are equally catchable, whether or not they were caught before."
LIKE_ANIMALS = "Animals that the formulas treat alike have the same rates."
LINKED = "Records are linked to the right case, with no false or missed links."
APPARENT = "Leaving the study area for good cannot be told from dying, so survival is apparent."
BRIEF = "Each occasion is short beside the intervals between occasions."
MARKED_AS_UNMARKED = "Unmarked animals are as catchable as marked ones."
OF_LIKE_ANIMALS = (CLOSED, EQUAL_CATCHABILITY, MARKS)
OF_SURVIVAL = (LIKE_ANIMALS, APPARENT, BRIEF, MARKS)
# What the assumptions about trapping mean when the occasions are lists of cases.
FOR_LISTS = {
    MARKS: LINKED,
    EQUAL_CATCHABILITY: "All cases are equally likely to be on a list, whether or not on others.",
}

_MEANINGS = {
    "N": "abundance",
    "N_group": "abundance by group",
    "N_super": "the number present on at least one occasion",
    "N_super_group": "the number ever present, by group",
    "B": "recruits",
    "B_group": "recruits by group",
    "D": "density",
    "D_mean": "average density over the mask",
    "phi": "apparent survival",
    "S": "survival",
    "p": "capture probability",
    "F": "fidelity to the study area",
    "r": "the chance that a dead animal is found and reported",
    "f": "recovery rate",
    "entry": "entry to the population",
    "entry_initial": "the share present at the start",
    "entry_sigma2": "the variance of log entry rates",
    "growth": "population growth",
    "recruitment": "recruitment for each animal present",
    "seniority": "the share of those present that were there before",
    "psi": "movement between states",
    "psi_rate": "moves per unit of time",
    "recognised": "the chance that a capture shows the state",
    "initial": "the states' shares at first capture",
    "leave": "the chance of being away in the next session",
    "stay_away": "the chance of staying away",
    "survival": "the share still alive",
    "sigma": "the spread between animals in logit p",
    "weight": "the share of the more catchable class",
    "share": "each category's share",
    "eta": "the logit of capture probability",
    "mu": "the mean over occasions",
    "sigma2": "the variance over occasions",
}


@dataclass(frozen=True, kw_only=True)
class Description:
    """What a report says of a model.

    Attributes
    ----------
    title
        Its name, as it follows "We fitted", with any citation.
    assumptions
        A sentence for each.
    meanings
        A few words for each variable that the zoo does not have, or uses otherwise.
    references
        In full, any works that `title` cites and the zoo does not.
    """

    title: str = ""
    assumptions: Sequence[str] = ()
    meanings: Mapping[str, str] = field(default_factory=dict)
    references: Sequence[str] = ()

    def meaning(self, name: str) -> str:
        """A variable in a few words; nothing if it is not known."""
        known = {**_MEANINGS, **self.meanings}
        rate, _, part = name.rpartition("_")
        if name in known or rate not in known:
            return known.get(name, "")
        parts = {"coef": "coefficients of the formula", "sigma": "the sd of the random effect"}
        return f"{parts[part]} for {rate}" if part in parts else ""
