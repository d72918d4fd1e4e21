"""A set of models: what each is, how they rank, and how each converged."""

from capture_models._shared.doubts import of_model, of_study
from capture_models.assessment._average import MINOR, Average, search_of, table_as_text
from capture_models.inference._heading import stated_priors
from capture_models.inference._posterior import Posterior
from capture_models.reporting._blocks import Block, Items, TableBlock, Terms, Text, paragraph
from capture_models.reporting._figures import drawn
from capture_models.reporting._study import about_priors, assumption_blocks, model_blocks
from capture_models.reporting._subject import FittedStudy, plain_of, ranked_members, studies_of

CRITERIA = {
    "loo": "leave-one-out cross-validation (LOO; Vehtari et al. 2017)",
    "waic": "the widely applicable information criterion (WAIC; Vehtari et al. 2017)",
    "pseudo_bayes_factor": "pseudo Bayes factors, from leave-one-out prediction",
    "evidence": "their marginal likelihoods",
    "posterior_bayes_factor": "posterior Bayes factors",
    "harmonic_mean": "harmonic-mean estimates of their marginal likelihoods, which are unstable",
    "aic": "Akaike's information criterion (AIC; Burnham and Anderson 2002)",
    "aicc": "Akaike's criterion for small samples (AICc; Burnham and Anderson 2002)",
    "qaicc": "AICc allowing for overdispersion (QAICc; Burnham and Anderson 2002)",
    "bic": "the Bayesian information criterion (BIC)",
}
_COLUMNS = {
    "elpd": "how well the model predicts each individual if left out, summed; higher is better",
    "p": "the effective number of parameters, which is not the capture probability",
    "se": "the standard error of elpd",
    "elpd_diff": "how far the model is behind the best",
    "dse": "the standard error of that gap. A gap under 4, or under twice this, is a tie",
    "log_evidence": "the log probability of the data under the model; higher is better",
    "mcse": "its error from sampling",
    "bayes_factor": "how many times better the best model explains the data",
    "against": "that evidence in words",
    "minus2loglik": "-2 times the log likelihood at its maximum",
    "n_parameters": "the parameters that the data identify",
    "delta": "how far the criterion is above the best. Under 2 is a tie",
    "weight": "the model's share in the average",
    "lower": "with upper, the model's own 95% interval",
}
_STACKING = (
    "The weights are those of the mixture that predicts best (stacking), so a good model gets none "
    "if it adds nothing to the others. They are not the probabilities that the models are true."
)
_MOST_ROWS = 200


def set_model_blocks(models: Average) -> list[Block]:
    """Each kind of model with its assumptions, and then every member with its priors."""
    members = {name: studies_of(x) for name, x in ranked_members(models).items()}
    studies = [study for member in members.values() for study in member]
    if search := search_of(models):
        every = f"Every hierarchical model of order up to {search.arguments['order']} was weighed."
        return [paragraph(every, "The best of them follows."), *model_blocks(studies[0])]
    blocks: list[Block] = []
    for name, study in {study.plain.name: study for study in studies}.items():
        blocks += [paragraph(f'The model "{name}" is {study.title}.'), *assumption_blocks(study)]
    rows = [_row(name, study) for name, member in members.items() for study in member]
    header = ["name", "model"]
    blocks.append(Text("heading", "The members of the set"))
    if any(priors for _, _, priors in rows):
        header.append("priors and added terms")
        blocks.append(about_priors(studies))
    if rows:
        blocks.append(TableBlock("The models", header, [row[: len(header)] for row in rows]))
    return blocks


def _row(name: str, study: FittedStudy) -> list[str]:
    plain, priors = study.plain, []
    if isinstance(plain, Posterior):
        priors = stated_priors(plain)
        if plain.extension:
            priors += plain.extension.lines
    return [str(name), of_study(study.prefix, study.call), "; ".join(priors)]


def comparison_blocks(models: Average) -> list[Block]:
    table = models.table.head(_MOST_ROWS)
    sentences = [f"The models are ranked by {CRITERIA[models.criterion]}, best first."]
    if len(table) < len(models.table):
        sentences.append(f"The best {len(table)} of the {len(models.table):,} are shown.")
    if "dse" in table:
        sentences.append(_STACKING)
    about = paragraph(*sentences, "A ranking does not show that any of the models fits.")
    meanings = {models.criterion: "the criterion; lower is better"} | _COLUMNS
    blocks: list[Block] = [
        about,
        TableBlock.of("The comparison", table_as_text(table), "model"),
        Terms({name: meanings[name] for name in table.columns if name in meanings}),
        drawn("comparison", models),
    ]
    doubts = [
        of_model(name, doubt)
        for name, result in ranked_members(models).items()
        if models.table.loc[name, "weight"] < MINOR
        for doubt in result.warnings
    ]
    if doubts:
        heading = f"Warnings of the models with under {MINOR:.0%} of the weight"
        blocks += [Text("heading", heading), Items("bullets", doubts)]
    return blocks


def set_convergence_blocks(models: Average) -> list[Block]:
    rows = []
    for name, result in models.fits.items():
        if isinstance(plain := plain_of(result), Posterior):
            (ess, r_hat), trace = plain.trace.worst(), plain.trace
            figures = f"{r_hat:.3f}", f"{ess:,.0f}", f"{trace.divergences:,}"
            rows.append([str(name), trace.sampler, *figures])
    header = ["model", "sampler", "largest R-hat", "smallest ESS", "divergences"]
    return [TableBlock("Convergence of every model", header, rows)] if rows else []
