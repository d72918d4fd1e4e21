"""The cases of `default_cases` for a robust design with recruitment, classes or states."""

from default_cases import Case
from default_marked import PAIR, robust

UNEQUAL = robust(N=200, sessions=[4] * 3, sigma=1)
SITES = robust(N=200, sessions=[3] * 5, phi=[0.85, 0.65], p=[0.2, 0.4], psi=PAIR)

RIGHT_MODELS = [
    Case("N 120, growth 1.1", robust(growth=1.1), "robust", {"growth": "~1"}, 50),
    Case("N 200, p 0.25, lasting sigma 1", UNEQUAL, "robust", {"p": "~(1|animal)"}, 30),
    Case(
        "N 200, phi 0.85 and 0.65, p 0.2 and 0.4",
        SITES,
        "robust",
        {"phi": "~state", "p": "~state"},
        50,
    ),
]
WRONG_MODELS = [
    Case(
        "N 120, growth 1.5, 0.85, 1.3 and 0.85",
        robust(growth=[1.5, 0.85, 1.3, 0.85]),
        "robust",
        {"p": "~1", "growth": "~1"},
        30,
        "growth over time",
    ),
    Case(
        "N 200, phi 0.85 and 0.65, p 0.2 and 0.4",
        SITES,
        "robust",
        {"phi": "~state"},
        30,
        "capture by state",
    ),
]
