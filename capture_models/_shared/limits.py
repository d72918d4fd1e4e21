"""The largest sizes that a model or a run may have. ``docs/limits.md`` lists them."""

from capture_models.errors import ModelError

CHAINS = 1000
DRAWS = 4_000_000  # in all chains
VALUES = 50_000_000  # those draws times the values in each
PARAMETERS = 2500
MAXIMISED = 500  # parameters
COEFFICIENTS = 1000
DEFINITIONS = 100
DESIGN_CELLS = 20_000_000  # coefficients times a formula's different settings
SCOPE_CELLS = 10_000_000  # kinds of animal times occasions, which `closed` counts twice
SLOPES = 50_000_000  # parameters times different histories
OPEN_CELLS = 50_000_000  # rows times occasions
CLOSED_CELLS = 30_000_000
OPEN_OCCASIONS = 2500
MARRAY_CELLS = 50_000_000
NODE_CELLS = 2_000_000  # kinds of animal times their different p times nodes
GROUPS = 1000
STATES = 30
HIDDEN_CELLS = 500_000_000  # rows times occasions times states squared
HIDDEN_PRODUCTS = 100_000_000  # in one sum over the hidden states of all histories
CLASSES = 50
NODES = 1000
ANIMAL_POINTS = 5000  # of the quadrature over all the effects of an animal
IMPUTED = 24  # categories, or combinations of them
LISTS = 16
LIST_CELLS = 20_000_000  # strata times histories times terms
TIMES_CAUGHT = 100_000  # of one case, under the negative binomial
TRAPS = 10_000
SPATIAL_CELLS = 50_000_000  # animals times occasions times traps
MASK_CELLS = 200_000
MASK_WORK = 20_000_000  # a mask's cells times its different histories, or times its traps
SPATIAL_CLASSES = 24
MODELS = 1000
PREDICTIONS = 10_000
REPLICATES = 1_000_000
SIMULATED_CELLS = 100_000_000
WORKERS = 1000

# Beyond these a fit takes minutes, so the user must ask for it by naming a sampler.
FREE_ENTRIES = 100  # occasions
CLASS_RATES = 200  # classes times lists
RATE_CELLS = 1_000_000  # kinds of animal times occasions
LIST_WORK = 1_000_000  # as `LIST_CELLS`


def message(subject: str, amount: int, what: str, limit: int, remedy: str) -> str:
    """Why this is too large; or nothing, if it is not."""
    if amount <= limit:
        return ""
    return f"{subject} {amount:,} {what}, above the limit of {limit:,}. {remedy}."


def check(subject: str, amount: int, what: str, limit: int, remedy: str) -> None:
    if problem := message(subject, amount, what, limit, remedy):
        raise ModelError(problem)
