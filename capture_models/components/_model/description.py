"""A model in words, as a report gives it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from capture_models.components._parameters.standard import standard_quantity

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
# What is said of survival instead, if a model of live captures is also given deaths.
FOR_DEATHS = {
    "apparent survival": "survival",
    APPARENT: (
        "Every living animal is in one of the states, so survival is true survival. Animals that "
        "leave them all for good, and may be found dead elsewhere, would bias it."
    ),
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
        A few words for each variable that the registry entry does not declare.
    references
        In full, any works that `title` cites and the zoo does not.
    """

    title: str = ""
    assumptions: Sequence[str] = ()
    meanings: Mapping[str, str] = field(default_factory=dict)
    references: Sequence[str] = ()

    def meaning(self, name: str) -> str:
        """A variable in a few words; nothing if it is not known."""
        return self.meanings.get(name) or standard_quantity(name).meaning
