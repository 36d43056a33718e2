"""What the learner chose, how well it does, and what it leans on."""

import numpy as np

from fusion_core.methods.diagnostics import Bars, Coefficient, Table
from fusion_core.methods.rkml.learners import TITLES
from fusion_core.methods.rkml.prior import Trainer
from fusion_core.spatial.kriging.persistence import jackknife
from fusion_core.spatial.variogram.sample import independent_columns
from fusion_core.support.arrays import Floats

_SHUFFLES = 2


def learner_report(trainer: Trainer, sources: list[str], log: bool) -> tuple[Bars, Table, Table]:
    """The importance of each source, the chosen settings and the skill. `sources` names each input's."""
    target = trainer.examples.target
    unseen = trainer.out_of_fold()
    scale = ", on the log scale" if log else ""
    names = tuple(dict.fromkeys(sources))
    rises = [_shuffled_rmse(trainer, np.array(sources) == name) - _rmse(unseen - target) for name in names]
    importance = Bars(
        "Importance of each input",
        "How much worse the prior gets at unseen sites when that input's values are shuffled.",
        f"Rise in RMSE{scale}",
        names,
        np.array(rises),
    )
    skill = Table(
        "The learner's skill",
        f"The prior alone, before kriging{scale}. Only the held-out row says how it does elsewhere.",
        ("", "R", "R²", "MAE", "RMSE"),
        (("Training", *_skill(target, trainer.prior())), ("Held-out sites", *_skill(target, unseen))),
    )
    return importance, _settings(trainer), skill


def mean_slopes(trainer: Trainer, labels: list[tuple[str, str]]) -> tuple[Coefficient, ...]:
    """The least-squares plane through the prior at the examples, with errors from a jackknife.

    Each group of sites has a learner that was tuned and trained without it, and so a plane of its own. An
    input that adds nothing to the others, such as the regional mean of a single step, is left out.
    """
    terms = np.column_stack([np.ones(len(trainer.examples)), trainer.examples.features])
    kept = independent_columns(terms)
    priors = np.column_stack([trainer.prior(), *(trainer.prior(group) for group in trainer.groups)])
    basis, triangle = np.linalg.qr(terms[:, kept])
    whole, *without = np.linalg.solve(triangle, basis.T @ priors).T
    errors = np.sqrt(jackknife(np.array(without)).diagonal())
    rows = []
    for column, value, error in zip(kept, whole, errors, strict=True):
        name, units = [("Constant", ""), *labels][column]
        spread = float(terms[:, column].std())
        rows.append(Coefficient(name, float(value), float(error), units, spread, len(without) - 1))
    return tuple(rows)


def _settings(trainer: Trainer) -> Table:
    first = trainer.examples.time.min().astype("datetime64[M]")
    last = trainer.examples.time.max().astype("datetime64[M]")
    rows = (
        ("Learner", TITLES[trainer.learner]),
        *((name, str(value)) for name, value in trainer.setting()),
        ("Trained on", f"{len(trainer.examples):,} readings, {first} to {last}"),
    )
    return Table(
        "Chosen settings",
        "The grid search's best at held-out sites, for standardized data.",
        ("Setting", "Chosen"),
        rows,
    )


def _skill(target: Floats, prior: Floats) -> tuple[float, ...]:
    """R, R², MAE and RMSE."""
    error = prior - target
    correlation = np.nan
    explained = np.nan
    if np.ptp(prior) > 0 and np.ptp(target) > 0:
        correlation = np.corrcoef(prior, target)[0, 1]
        explained = 1 - np.mean(error**2) / target.var()
    return float(correlation), float(explained), float(np.abs(error).mean()), _rmse(error)


def _shuffled_rmse(trainer: Trainer, columns: np.ndarray) -> float:
    random = np.random.default_rng(0)
    examples = trainer.examples
    errors = []
    for _ in range(_SHUFFLES):
        features = np.where(columns, random.permutation(examples.features), examples.features)
        for group in trainer.groups:
            rows = trainer.group == group
            models = trainer.models(trainer.setting(group), group)
            errors.append(trainer.predict(models, rows, features[rows]) - examples.target[rows])
    return _rmse(np.concatenate(errors))


def _rmse(error: Floats) -> float:
    return float(np.sqrt(np.mean(error**2)))
