"""Which of a source's files are read together, where a folder or an archive holds several variables."""

import re
from dataclasses import dataclass, replace
from pathlib import PurePath

from fusion_core.errors import Ambiguous, SkyfuseError
from fusion_core.observations import Observations
from fusion_core.quantities import canonical
from fusion_core.readers.request import Request
from fusion_core.readers.tables import columns
from fusion_core.readers.tables.names import is_value_heading, quantity_named

_MEAN_TEMPERATURES = ("t2", "tavg", "tmean", "tsurfair", "surfairtemp")
_SAYS_NOTHING = r"(values|val|data|band\d*|b\d|mean)?"
_POLLUTANT = re.compile(r"(?<![a-z\d])(pm2[._p]?5|pm10|no2|so2|o3)(?![a-z\d])", re.IGNORECASE)
_DATE = re.compile(r"(?<!\d)(19|20)\d\d([-_.T]?\d+)*")
_OFFER = re.compile(r"'variable' \(on offer: (.*?)\)\.")


@dataclass(frozen=True)
class Member:
    """One file of a source, as it was read or refused."""

    name: str
    outcome: Observations | SkyfuseError
    variable: str = ""
    """What the file calls its values, if that was found before any refusal."""
    kind: str = ""
    """The same for all spellings of one variable. Empty where nothing says what the values are."""
    quantity: str | None = None

    @classmethod
    def of(cls, name: str, outcome: Observations | SkyfuseError) -> "Member":
        if isinstance(outcome, SkyfuseError):
            return cls(name, outcome)
        is_temperature = canonical(outcome.units or "") in ("K", "degC", "degF")
        quantity = outcome.quantity or ("temperature" if is_temperature else None)
        # Each aerosol product has a name of its own for the optical depth at 550 nm.
        is_aod = quantity == "aod" and not re.search(r"(?<!\d)(?!550)\d{3,4} ?nm", outcome.variable)
        kind = "aod" if is_aod else kind_of(outcome.variable)
        return cls(name, outcome, outcome.variable, kind or _pollutant_in(name, outcome), quantity)

    def is_candidate(self, wanted: str) -> bool:
        """Whether it may be what is wanted. One that was passed over for its date has no variable."""
        convertible = isinstance(self.outcome, Observations | Ambiguous)
        return bool(self.variable) and (convertible or self.kind == wanted)

    def lacks(self, variable: str) -> bool:
        if isinstance(self.outcome, Observations):
            return False
        return bool(re.search(rf"has no [\w ]+ '{re.escape(variable)}'", str(self.outcome)))

    @property
    def offered(self) -> list[str]:
        """The variables that it asks to have one chosen from."""
        offer = _OFFER.search(str(self.outcome)) if isinstance(self.outcome, SkyfuseError) else None
        return offer[1].split(", ") if offer and offer[1] != "none" else []


def kind_of(variable: str) -> str:
    """
    >>> [kind_of(name) for name in ("PM2.5 (ug/m3)", "temp_c", "2024_01_15_LST", "band 1")]
    ['pm25', 'temperature', 'lst', '']
    """
    word = columns.plain(_DATE.sub("", variable))
    word = word.removesuffix(columns.plain(columns.heading_units(variable) or "")) or word
    if re.fullmatch(_SAYS_NOTHING, word) or is_value_heading(word):
        return ""
    if word in _MEAN_TEMPERATURES:
        return "temperature"
    return quantity_named(variable) or quantity_named(word) or word


def _pollutant_in(name: str, rows: Observations) -> str:
    named = {kind_of(word) for word in _POLLUTANT.findall(PurePath(name).stem)}
    return named.pop() if len(named) == 1 and rows.variable else ""


class Sorter:
    """Sees each member once, and admits those of one kind: the `kind` given, or else the first that it meets.

    Once all are seen, `right_kind` says whether that was the one to read. So no values need be held meanwhile.
    """

    def __init__(self, place: object, request: Request, kind: str | None = None) -> None:
        self.kind = kind
        self._place = place
        self._variable = request.source.variable
        self._quantity = request.quantity or ""
        self._admitted: list[Member] = []
        self._held_back: list[Member] = []

    def admits(self, member: Member) -> bool:
        """Whether its values, or its refusal, count."""
        if isinstance(member.outcome, Observations):
            member = replace(member, outcome=member.outcome.take([]))
            self.kind = self.kind or member.kind or None
        if self._variable:
            apart = member.lacks(self._variable)
        else:
            apart = bool(member.offered) or member.kind not in ("", self.kind)
        (self._held_back if apart else self._admitted).append(member)
        return not apart

    def right_kind(self) -> str | None:
        """The only kind, or the only one that the quantity can mean. Otherwise it asks."""
        members = self._admitted + self._held_back
        wanted = kind_of(self._quantity)
        usable = [member for member in members if member.is_candidate(wanted)]
        asking = [member for member in members if member.offered]
        if not usable and self._held_back:
            offers = {tuple(member.offered) for member in asking}
            raise self._question(asking) if len(offers) > 1 else self._first_refusal()
        if self._variable:
            return self.kind
        kinds = {member.kind for member in usable} - {""}
        if len(kinds) <= 1 and not asking:
            return next(iter(kinds), None)
        offered = {kind_of(name) for member in asking for name in member.offered}
        if wanted in kinds and not offered & {wanted, ""}:
            return wanted
        fitting = {member.kind for member in usable if member.quantity and member.quantity == wanted}
        if len(fitting) == 1 and not asking:
            return fitting.pop()
        raise self._question(usable + asking)

    def has_admitted(self, kind: str) -> bool:
        """Whether the members admitted are just those of this kind."""
        return kind == self.kind and not any(member.kind == kind for member in self._held_back)

    def notes(self) -> list[str]:
        """Names what was held back."""
        if not self._held_back:
            return []
        first = self._held_back[0].name
        others = len(self._held_back) - 1
        files = f"{first} and {others:,} more are" if others else f"{first} is"
        kept = next((member.variable for member in self._admitted if member.variable), self.kind)
        return [f"{files} left out, for holding another variable than {self._variable or kept}."]

    def _first_refusal(self) -> SkyfuseError:
        refusals = [member.outcome for member in self._held_back if isinstance(member.outcome, SkyfuseError)]
        return refusals[0]

    def _question(self, members: list[Member]) -> SkyfuseError:
        question = _question(members)
        return type(question)(f"{self._place}: {question}")


def _question(members: list[Member]) -> SkyfuseError:
    first_of_kind = {member.kind: member for member in reversed(members) if member.kind}
    held = list(reversed(first_of_kind.values()))
    if len(held) > 1 and not any(kind_of(member.variable) for member in held):
        listing = ", ".join(member.name for member in held)
        return SkyfuseError(
            f"has files that are named for different pollutants ({listing}). "
            "Give the 'quantity' to read, or a 'path' that matches only its files."
        )
    names = [member.variable for member in held] + [name for member in members for name in member.offered]
    return Ambiguous(
        "has files that hold different variables. "
        f"Choose one with 'variable' (on offer: {', '.join(dict.fromkeys(names))})."
    )
