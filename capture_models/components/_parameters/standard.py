"""The parameters and derived quantities that have the field's own symbols and names."""

from dataclasses import replace

from capture_models.components._parameters.declaration import (
    Option,
    Parameter,
    Quantity,
    by_group,
    by_name,
    undeclared,
)
from capture_models.priors import Prior

# The size of a population.
N = Parameter("N", "abundance", "count", is_size=True, is_watched=True)
N_GROUP = by_group(N, "abundance by group")
N_SUPER = replace(
    N,
    name="N_super",
    meaning="the number present on at least one occasion",
    label="number ever present",
)
N_SUPER_GROUP = by_group(N_SUPER, "the number ever present, by group")
RECRUITS = Quantity("B", "recruits", "count", varies_over=("interval",), is_plotted=False)
RECRUITS_GROUP = by_group(RECRUITS, "recruits by group")
DENSITY = Parameter(
    "D",
    "density",
    "rate",
    link="log",
    varies_over=("cell",),
    prior=Prior("LogNormal", mu=0, sigma=10),
    coefficient_sd=None,
    unit="animals per hectare",
    label="animals per hectare",
)
MEAN_DENSITY = Quantity(
    "D_mean",
    "average density over the mask",
    "positive",
    unit=DENSITY.unit,
    label="mean density",
    mean_of="D",
)

# The process.
PHI = Parameter(
    "phi",
    "apparent survival",
    link="logit",
    varies_over=("interval", "state"),
    per_time=True,
    typical=0.6,
    is_survival=True,
    label="survival",
)
S = replace(PHI, name="S", meaning="survival")
PSI = Parameter(
    "psi",
    "movement between states",
    "shares",
    link="logit",
    varies_over=("interval", "state", "to"),
)
FIDELITY = Parameter(
    "F",
    "fidelity to the study area",
    link="logit",
    varies_over=("interval",),
    per_time=True,
    typical=0.6,
    label="fidelity",
)
LEAVE = Parameter(
    "leave",
    "the chance of being away in the next session",
    link="logit",
    varies_over=("interval",),
    typical=0.2,
    label="chance of leaving",
)
# Nobody can be away in the session in which it is marked.
STAY_AWAY = replace(
    LEAVE, name="stay_away", meaning="the chance of staying away", label="", delay=1
)
R = Parameter(
    "r",
    "the chance that a dead animal is found and reported",
    about="records",
    link="logit",
    varies_over=("interval", "state"),
    typical=0.3,
    label="dead found and reported",
)
RECOVERY_RATE = replace(R, name="f", meaning="recovery rate", typical=0.05, label="")
PSI_RATE = replace(
    PSI,
    name="psi_rate",
    meaning="moves per unit of time",
    range="rate",
    link="log",
    per_time=True,
    typical=0.2,
    prior=Prior("Exponential", lam=1),
)
# A prior that is mild for each interval adds up in their product, so that is watched.
SURVIVAL = Quantity(
    "survival",
    "the share still alive",
    varies_over=("occasion",),
    is_watched=True,
    is_plotted=False,
)

# Arrivals.
ENTRY = Parameter(
    "entry",
    "entry to the population",
    "shares",
    link="log",
    varies_over=("occasion",),
    coefficient_sd=1.5,
    is_plotted=False,
)
ENTRY_INITIAL = Parameter("entry_initial", "the share present at the start")
ENTRY_SIGMA2 = Parameter(
    "entry_sigma2",
    "the variance of log entry rates",
    "positive",
    about="model",
    prior=Prior("InverseGamma", alpha=2, beta=0.4),
)
GROWTH = Parameter(
    "growth",
    "population growth",
    "rate",
    link="log",
    varies_over=("interval",),
    per_time=True,
    coefficient_sd=1.0,
    typical=1.0,
)
RECRUITMENT = Parameter(
    "recruitment",
    "recruitment for each animal present",
    "rate",
    link="log",
    varies_over=("interval",),
    per_time=True,
    prior=Prior("Exponential", lam=1),
    is_plotted=False,
    if_negative="As in MARK, nothing holds growth above survival. Give recruitment= the formula in "
    "its place, or use cm.fit.",
)
SENIORITY = Parameter(
    "seniority",
    "the share of those present that were there before",
    label="share there before",
    link="logit",
    varies_over=("interval",),
    per_time=True,
    typical=0.6,
    is_plotted=False,
)

# Detection.
P = Parameter(
    "p", "capture probability", about="capture", link="logit", varies_over=("occasion", "state")
)
# Where p scales a catch up to N, a wide prior on its coefficients would favour huge populations.
CLOSED_P = replace(P, varies_over=("occasion",), coefficient_sd=1.5)
# That of the source works' models, which take no formula.
PLAIN_P = replace(CLOSED_P, link=None)
RECOGNISED = Parameter(
    "recognised",
    "the chance that a capture shows the state",
    about="records",
    link="logit",
    varies_over=("occasion", "state"),
)
INITIAL = Parameter(
    "initial",
    "the states' shares at first capture",
    "shares",
    about="records",
    link="logit",
    varies_over=("occasion", "state"),
    is_plotted=False,
)

# Classes of animal.
SIGMA = Parameter("sigma", "the spread between animals in logit p", "spread", about="model")
WEIGHT = Parameter("weight", "the share of the more catchable class", about="model")
SHARE = Parameter("share", "each category's share", "shares", about="model")
SHARE_COEF = Parameter(
    "share_coef",
    "coefficients of the formula for share",
    "real",
    about="model",
    prior=Prior("Normal", mu=0, sigma=1.5, balanced=True),
)
MIXTURE_SHARE = Parameter("mixture_share", "the share of the second class")

# De Paula's (2006) hierarchy on logit p.
ETA = Quantity(
    "eta",
    "the logit of capture probability",
    "real",
    about="capture",
    varies_over=("occasion",),
    is_plotted=False,
)
MU = Parameter(
    "mu",
    "the mean over occasions",
    "real",
    about="model",
    prior=Prior("Normal", mu=0, sigma=1000**0.5),
)
SIGMA2 = Parameter(
    "sigma2",
    "the variance over occasions",
    "positive",
    about="model",
    prior=Prior("InverseGamma", alpha=1, beta=1),
    spreads_effects=True,
)

TIME_OR_CONSTANT = Option("p", "time or constant", "text")
LINK = Option("link", "logit or probit", words="")
HETEROGENEITY = Option(
    "heterogeneity",
    "normal or mixture",
    words="Individuals also differed in capture probability, by a {} distribution.",
)
IMPUTE = Option(
    "impute",
    "categories that some animals lack, such as sex",
    "list",
    is_extra=True,
    words="Where {} was not recorded, we summed over its possible values.",
)
BY = Option(
    "by",
    "covariates whose groups each get an N_group",
    is_extra=True,
    words="We also estimated abundance by {}.",
)
NODES = Option(
    "nodes",
    "quadrature points for (1|animal), or for normal heterogeneity",
    is_extra=True,
    words="The quadrature had {} points.",
)
# What a model of individual animals declares for its missing categories and hidden classes.
CLASS_SHARES, CLASS_OPTIONS = (SHARE, SHARE_COEF, MIXTURE_SHARE), (IMPUTE, NODES)

# A model that declares nothing is taken to use the field's symbols as the zoo does.
STANDARD = by_name(
    [
        *(N, N_GROUP, N_SUPER, N_SUPER_GROUP, RECRUITS, RECRUITS_GROUP),
        *(PHI, S, PSI, FIDELITY, LEAVE, STAY_AWAY, R, P, RECOGNISED, INITIAL),
        *(DENSITY, MEAN_DENSITY, RECOVERY_RATE, PSI_RATE, SURVIVAL),
        *(ENTRY, ENTRY_INITIAL, ENTRY_SIGMA2, GROWTH, RECRUITMENT, SENIORITY),
        *(SIGMA, WEIGHT, SHARE, SHARE_COEF, MIXTURE_SHARE, ETA, MU, SIGMA2),
    ]
)


def standard_quantity(name: str) -> Quantity:
    return STANDARD.get(name) or undeclared(name)
