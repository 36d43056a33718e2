"""One sentence that says whether fusion helped, and whether its uncertainty holds."""

from dataclasses import dataclass

from fusion_core.quantities import symbol
from fusion_core.validation.scores import Score

_TIE = 0.02
_FEWEST_TO_COMPARE = 5


@dataclass(frozen=True)
class Rival:
    """A single sensor's score, and the method's on the same rows."""

    name: str
    own: Score
    fused: Score

    @property
    def gain(self) -> float:
        """The share of the sensor's error that the method removes."""
        return 1 - self.fused.rmse / self.own.rmse


def headline(result: Score, rivals: list[Rival], folds: str, stations: bool, fused: bool, units: str) -> str:
    where = (
        "in hidden blocks"
        if not stations
        else "at held-out readings"
        if folds in ("observation", "sample")
        else "at unseen stations"
    )
    comparable = [rival for rival in rivals if rival.own.n >= _FEWEST_TO_COMPARE and rival.own.rmse > 0]
    subject = "Fusion" if fused else "Kriging the stations alone" if stations else "Kriging"
    if comparable:
        verdict = _verdict(subject, where, min(comparable, key=lambda rival: rival.gain), fused)
    else:
        verdict = f"{subject} has a typical error of {f'{result.rmse:.3g} {symbol(units)}'.strip()} {where}"
    return f"{verdict}; {_coverage(result.within_2sd)}."


def _verdict(subject: str, where: str, best: Rival, fused: bool) -> str:
    rival = f"the best {'single sensor' if fused else 'other source'} ({best.name})"
    if best.gain >= _TIE:
        return f"{subject} cuts the error {where} by {best.gain:.0%} against {rival}"
    if best.gain > -_TIE:
        return f"{subject} does not help here: {where} it only matches {rival}"
    return f"{subject} does not help here: its error {where} is {-best.gain:.0%} higher than that of {rival}"


def _coverage(share: float) -> str:
    plain = f"{share:.0%} of readings fall within 2 sigma"
    if share < 0.9:
        return f"only {plain}, so the uncertainty is understated"
    return f"{plain}, so the uncertainty may be overstated" if share > 0.99 else plain
