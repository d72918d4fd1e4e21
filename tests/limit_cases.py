"""Each limit's constant, its row in docs/limits.md, and a small call whose size is worked out."""

import gzip
import io
import zipfile
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import openpyxl
import rdata
from pandas import DataFrame

import capture_models as cm

# 7 rows on 4 occasions, in 3 groups. Every row is released before the last occasion.
ROWS = ["1100", "1010", "0110", "1111", "0101", "1000", "0011"]
FREQ = [9, 7, 8, 5, 6, 12, 4]
GROUPS = list("abcabca")
SMALL = cm.CaptureHistories(ROWS, FREQ, {"g": GROUPS, "weight": [1.0, 2, 3, 4, 5, 6, 7]})
UNSORTED = cm.CaptureHistories(ROWS, FREQ, {"g": [*GROUPS[:-1], None]})
# 5 rows on 3 occasions, in 2 states.
MOVES = cm.StateHistories(["AB0", "A0A", "BA0", "0BB", "A00"], [9, 7, 8, 5, 12])
LISTS = cm.CaptureHistories(
    ["100", "010", "001", "110", "101", "011", "111"], [30, 25, 28, 20, 22, 19, 15]
)
# 6 animals of 2 sexes on 2 occasions at 4 traps, with 5 different histories.
LOG = {
    "id": [1, 1, 2, 2, 3, 3, 4, 5, 6],
    "occasion": [1, 2, 1, 2, 1, 2, 1, 2, 2],
    "trap": [1, 2, 3, 3, 4, 2, 1, 4, 4],
    "sex": list("FFMMFFMFF"),
}
TRAPS = cm.trap_grid(2, 2, 30)
CAMERAS = TRAPS.assign(opened="2022-03-01", closed="2022-03-05")
DATED = DataFrame({"id": list("aab"), "date": ["2022-03-01", "2022-03-02", "2022-03-02"]})
MASK = cm.trap_grid(10, 10, 20)[["x", "y"]] - 75
# 4 lines of 3 columns.
TABLE = [["y1", "y2", "y3"], [1, 1, 0], [0, 1, 1], [1, 0, 1]]
TEXT = "\n".join(",".join(map(str, row)) for row in TABLE).encode()
LONG_TEXT = b"ch\n" + b"110\n011\n" * 100
TRUTH = {"N": 30, "p": 0.5, "occasions": 4}


def workbook():
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in TABLE:
        book.active.append(row)
    book.active["A2"].number_format = "00"
    book.active["A2"] = "1"
    book.save(saved)
    return saved.getvalue()


WORKBOOK = workbook()
UNPACKED = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(WORKBOOK)).infolist())


def read(content):
    return cm.read(io.BytesIO(content))


def read_r():
    """With 3 histories, and 7 words that describe the table: ch, data.frame and their like."""
    frame = DataFrame({"ch": ["110", "011", "101"]}, dtype=object)
    return read(rdata.unparser.unparse_data(rdata.conversion.convert_python_to_r_data(frame)))


def build(name, data=SMALL, **options):
    return lambda: cm.build_model(name, data, **options)


def fit(name, data=SMALL, **options):
    return lambda: cm.fit(name, data, seed=1, **{"draws": 10, **options})


def in_space(**options):
    return lambda: cm.build_model("spatial", cm.SpatialCaptures(LOG, TRAPS), mask=MASK, **options)


def fit_two(**options):
    return lambda: cm.fit_all(
        "castledine", SMALL, p=["constant", "time"], draws=100, seed=1, **options
    )


def study(**options):
    return lambda: cm.simulation_study("castledine", TRUTH, replicates=3, seed=1, **options)


@dataclass(frozen=True)
class Limit:
    name: str
    row: str  # how its row of the manual begins
    size: int  # of the call, by that row's words
    call: Callable[[], object]


LIMITS = [
    Limit("BYTES", "a file: bytes", len(TEXT), lambda: read(TEXT)),
    Limit("BYTES", "a file: bytes", len(LONG_TEXT), lambda: read(gzip.compress(LONG_TEXT))),
    Limit("CELLS", "a file: cells", 4 * 3, lambda: read(TEXT)),
    Limit("DATES", "a file: different dates", 2, lambda: cm.read(DATED, date="date", by="day")),
    Limit("USAGE_CELLS", "a file: traps times days", 4 * 5, lambda: cm.read_traps(CAMERAS)),
    Limit("COLUMNS", "a file: columns", 3, lambda: read(TEXT)),
    Limit("HISTORY_CELLS", "a file: animals times", 200 * 3, lambda: read(LONG_TEXT)),
    Limit("WORKBOOK_BYTES", "a workbook: bytes", UNPACKED, lambda: read(WORKBOOK)),
    Limit("WORKBOOK_ROWS", "a workbook: rows", 4, lambda: read(WORKBOOK)),
    Limit("WORKBOOK_CELLS", "a workbook: cells in a sheet", 4 * 3, lambda: read(WORKBOOK)),
    Limit("R_TEXTS", "an R file: cells of text", 3 + 7, read_r),
    Limit("COEFFICIENTS", "a formula: terms", 3, build("cormack", phi="~g")),
    Limit("DEFINITIONS", "a formula: variables", 2, build("cormack", define={"a": "g", "z": "a"})),
    Limit("DESIGN_CELLS", "a formula: coefficients times", 2 * 7, build("cormack", phi="~weight")),
    Limit("SCOPE_CELLS", "a formula: kinds of animal", 3 * 4 * 2, build("closed", p="~g")),
    Limit("MOST_COLUMNS", "a formula: columns of one", 3, build("cormack", phi="~poly(weight, 3)")),
    Limit("IMPUTED", "a formula: imputed", 3, build("cormack", UNSORTED, phi="~g", impute="g")),
    Limit("SLOPES", "any model: parameters times", 2 * 7, build("cormack")),
    Limit("GROUPS", "any model: groups", 3, build("closed", by="g")),
    Limit("OPEN_OCCASIONS", "an open population: occasions", 4, build("cormack")),
    Limit("OPEN_CELLS", "an open population: rows times", 7 * 4, build("cormack")),
    # A step that ends in each of 3 codes, and 2 stretches of two steps; the dead are a state.
    Limit("HIDDEN_PRODUCTS", "multistate, live_dead, robust", 5 * 3**2, build("multistate", MOVES)),
    Limit("STATES", "multistate: states", 2, build("multistate", MOVES)),
    Limit("HIDDEN_CELLS", "multistate: rows times", 5 * 3 * 2**2, build("multistate", MOVES)),
    # These two count the intervals between occasions.
    Limit("RATE_CELLS", "multistate: kinds of animal", 1 * 2 * 2**2, fit("multistate", MOVES)),
    Limit("RATE_CELLS", "cormack, and the models of deaths", 3 * 3, fit("cormack", phi="~g")),
    Limit("FREE_ENTRIES", "jolly_seber: occasions", 4, fit("jolly_seber")),
    Limit("CLOSED_CELLS", "closed: rows times", 7 * 4, build("closed")),
    Limit(
        "ANIMAL_POINTS",
        "a formula: points over an animal's effects",
        9 * 9,
        build("cormack", phi="~(1|animal)", p="~(1|animal)", nodes=9),
    ),
    Limit("NODES", "closed: nodes", 9, build("closed", heterogeneity="normal", nodes=9)),
    Limit(
        "NODE_CELLS",
        "closed: with heterogeneity",
        3 * 2 * 9,  # the count allows each kind one p more than it has
        build("closed", p="~g", heterogeneity="normal", nodes=9),
    ),
    Limit("LISTS", "loglinear: lists", 3, build("loglinear", LISTS)),
    Limit("LIST_CELLS", "loglinear: strata times", 1 * 7 * 3, build("loglinear", LISTS)),
    Limit("LIST_WORK", "loglinear: strata times", 1 * 7 * 3, fit("loglinear", LISTS)),
    Limit("CLASSES", "latent_class: classes |", 3, build("latent_class", LISTS, classes=3)),
    Limit(
        "CLASS_RATES", "latent_class: classes times", 2 * 3, fit("latent_class", LISTS, classes=2)
    ),
    Limit(
        "TIMES_CAUGHT",
        "single_list: entries",
        5,
        build(
            "single_list",
            cm.CaptureFrequencies([1, 2, 3, 5], [40, 13, 4, 2]),
            family="negative_binomial",
        ),
    ),
    Limit("TRAPS", "SpatialCaptures: traps", 4, lambda: cm.SpatialCaptures(LOG, TRAPS)),
    Limit(
        "SPATIAL_CELLS",
        "SpatialCaptures: animals times",
        6 * 2 * 4,
        lambda: cm.SpatialCaptures(LOG, TRAPS),
    ),
    Limit("MASK_CELLS", "spatial: cells in the mask", 100, in_space()),
    Limit("MASK_WORK", "spatial: cells times", 100 * 5, in_space()),
    Limit("SPATIAL_CLASSES", "spatial: kinds of animal", 2, in_space(sigma="~sex")),
    Limit("MARRAY_CELLS", "an m-array from histories", 3 * 4**2, lambda: SMALL.to_marray("g")),
    Limit("PARAMETERS", "fit: parameters", 2, fit("cormack")),
    Limit("CHAINS", "fit, sample: chains", 3, fit("castledine", chains=3)),
    Limit("DRAWS", "fit, sample: draws in all", 4 * 10, fit("castledine")),
    # A draw holds each p, N, and the number never seen.
    Limit("VALUES", "fit, sample: those draws times", 4 * 10 * 6, fit("castledine")),
    Limit("MAXIMISED", "mle: parameters", 2, lambda: cm.mle("cormack", SMALL)),
    Limit(
        "PREDICTIONS",
        "predict: rows",
        5,
        lambda: cm.mle("cormack", SMALL, p="~trend").predict("p", trend=np.zeros(5)),
    ),
    Limit("MODELS", "fit_all: models", 2, fit_two(workers=1)),
    # Each of the three pairs of lists is in a model or not.
    Limit("_MOST_MODELS", "average_loglinear", 2**3, lambda: cm.average_loglinear(LISTS, seed=1)),
    Limit(
        "SIMULATED_CELLS",
        "simulate: animals times",
        2000 * 4,
        lambda: cm.simulate("castledine", **TRUTH | {"N": 2000}),
    ),
    Limit("REPLICATES", "simulation_study: studies", 3, study(workers=1)),
    Limit("WORKERS", "the pool of processes", 1, fit_two(workers=1)),
    Limit("WORKERS", "the pool of processes", 1, study(workers=1)),
]
