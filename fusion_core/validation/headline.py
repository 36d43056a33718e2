"""The verdict in words: whether the satellites helped, and whether the uncertainty holds."""

from fusion_core.methods import method_for
from fusion_core.methods.registry import ORDINARY
from fusion_core.prepare import Inputs
from fusion_core.prepare.wording import listed
from fusion_core.quantities import symbol
from fusion_core.study import Study
from fusion_core.validation.baseline import covariates_in_use
from fusion_core.validation.ranking import Gain
from fusion_core.validation.scores import Score
from fusion_core.validation.verdict import Verdict


def headline(study: Study, inputs: Inputs, folds: str, result: Score, verdict: Verdict) -> tuple[str, str]:
    """The claim; and then any other source that does as well, or nothing."""
    subject = "Fusion" if verdict.baseline else _unfused(study, inputs)
    lead = verdict.lead
    if lead is None or not lead.reportable:
        rmse = f"{result.rmse:#.3g}".rstrip(".") if result.rmse < 1000 else f"{result.rmse:,.0f}"
        amount = f"{rmse} {symbol(study.units)}".strip()
        claim = f"{subject} has an RMSE of {amount} {_where(inputs, folds)}"
    elif lead is verdict.baseline:
        claim = gain_clause(lead, inputs, folds)
    else:
        claim = gain_clause(lead, inputs, folds, subject, f"the best other source ({lead.label})")
    return f"{claim}; {_coverage(result.within_2sd)}.", " ".join(_unbeaten(verdict))


def gain_clause(gain: Gain, inputs: Inputs, folds: str, subject: str = "Fusion", rival: str = "") -> str:
    """The gain is always given, and so is a tie."""
    rival = rival or gain.label
    where = _where(inputs, folds)
    size = percent(abs(gain.share))
    if gain.verdict == "worse":
        return f"{subject} does not help here: it raises RMSE {where} by {size} against {rival}"
    clause = f"{subject} {'cuts' if gain.share >= 0 else 'raises'} RMSE {where} by {size} against {rival}"
    if gain.verdict == "better":
        return clause
    groups = f"{gain.groups:,} {'site' if inputs.has_stations else 'block'}{'s' * (gain.groups > 1)}"
    return f"{clause}, but {groups} cannot tell that from a tie"


def stand_in_note(baseline: Gain | None) -> str:
    """Says so where the baseline is another method."""
    if baseline is None or baseline.rival_method == baseline.own.name:
        return ""
    return (
        f"{baseline.own.name} cannot run here without satellites, so its baseline is "
        f"{baseline.label} ({baseline.rival_method})."
    )


def percent(share: float, sign: str = "") -> str:
    """Whole, unless that would hide a small one.

    >>> percent(0.144), percent(0.004), percent(-0.02, "+")
    ('14%', '0.4%', '-2%')
    """
    return f"{share:{sign}z.{1 if abs(share) < 0.0095 else 0}%}"


def _where(inputs: Inputs, folds: str) -> str:
    if not inputs.has_stations:
        return "in hidden blocks"
    return "at held-out readings" if folds in ("observation", "sample") else "at unseen stations"


def _unfused(study: Study, inputs: Inputs) -> str:
    source = "the stations" if inputs.has_stations else inputs.reference_layer.name
    if covariates_in_use(study, inputs):
        return f"The map from {source} and covariates"
    if study.method == ORDINARY or method_for(study).same_as(inputs):
        return f"Kriging {source} alone"
    return f"The map from {source}"


def _unbeaten(verdict: Verdict) -> list[str]:
    """A gain on the baseline is not the whole story where one source alone does as well."""
    others = [gain for gain in verdict.gains if gain is not verdict.lead and gain.reportable]
    ahead = [gain for gain in others if gain.verdict == "worse"]
    level = [gain for gain in others if gain.verdict == "tie"]

    def named(gains: list[Gain], word: str) -> str:
        sensors = [gain.rival.name for gain in gains if gain is not verdict.kriging]
        names = [gain.label for gain in gains if gain is verdict.kriging]
        if sensors:
            names.append(f"{listed(sensors)} where {'it' if len(sensors) == 1 else 'each'} observed")
        return f", and {word} ".join(names)

    sentences = [f"It does worse than {named(ahead, 'than')}."] if ahead else []
    if level and verdict.baseline:
        sentences.append(f"It ties with {named(level, 'with')}.")
    return sentences


def _coverage(share: float) -> str:
    plain = f"{share:.0%} of readings fall within 2 sigma"
    if share < 0.9:
        return f"only {plain}, so the uncertainty is understated"
    return f"{plain}, so the uncertainty may be overstated" if share > 0.99 else plain
