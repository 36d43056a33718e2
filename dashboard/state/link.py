"""The view as the query of an address, so that a reload or a link restores it."""

import json
import re
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any
from urllib.parse import urlencode

import tomli_w

from dashboard.state.choices import Choices
from dashboard.state.look import Look, look_document, read_look
from dashboard.state.pairing import Pairing
from dashboard.state.probing import Probing
from dashboard.state.questions import Questions, areas_query, read_areas
from dashboard.state.slide_link import packed, unpacked
from dashboard.state.slides import STORY, Slides
from fusion_core.decisions.areas import Area
from fusion_core.errors import SkyfuseError
from fusion_core.methods import METHODS, check_methods, variogram_keys
from fusion_core.study import Study, parse_study, study_text
from fusion_core.support.options import check_table

UNSAVED = "unsaved"
"""The query of a study that no address can name."""
# A link can change how data are used, but never which files are read.
_CHANGEABLE = ("region", "period", "transform", *METHODS)


@dataclass(frozen=True)
class Link:
    choices: Choices
    step: int | None = None
    page: str = "Overview"
    mask: Area | None = None
    questions: Questions = field(default_factory=Questions)
    probing: Probing = field(default_factory=Probing)
    look: Look = field(default_factory=Look, kw_only=True)
    pairing: Pairing = field(default_factory=Pairing)
    maps: tuple[str, ...] = ()
    """What the Overview's maps show, if a person has picked any."""
    slides: Slides = STORY
    filling: tuple[int, ...] = ()
    """The maps that fill the window."""

    def query(self, case: str) -> str:
        """Only what differs from the case is spelled out. Steps count from one."""
        choices = self.choices
        own = _document(choices.study)
        original = _document(choices.case)
        as_opened = Choices(choices.case, choices.case)
        sites = {
            s.name: s.exclude_sites
            for s in choices.study.sources
            if s.exclude_sites != as_opened.sites_off(s.name)
        }
        kept = {
            s.name: s.keep_sites
            for s in choices.study.sources
            if s.keep_sites != as_opened.sites_kept(s.name)
        }
        changes = {key: own.get(key, {}) for key in _CHANGEABLE if own.get(key) != original.get(key)}
        parts = {
            "tuning": dict(choices.tuning),
            "off": sorted(choices.off),
            "sites": sites,
            "kept": kept,
            "changes": changes,
            "maps": self.maps,
            "look": look_document(self.look),
        }
        written = {
            key: json.dumps(part, separators=(",", ":"), default=str) for key, part in parts.items() if part
        }
        view = {
            "step": None if self.step is None else self.step + 1,
            "page": self.page != "Overview" and self.page,
            "fill": "-".join(str(index + 1) for index in self.filling),
            "slides": packed(self.slides),
        }
        given = {"case": case, "method": choices.study.method} | view | written
        given |= areas_query(self.mask, self.questions)
        given |= self.probing.query()
        given |= self.pairing.query()
        return urlencode({key: value for key, value in given.items() if value})

    @classmethod
    def read(cls, query: Mapping[str, str], usual: Study, open_case: Callable[[str], Study]) -> "Link":
        if UNSAVED in query:
            raise SkyfuseError("its study was never saved.")
        case = open_case(query["case"]) if query.get("case") else usual
        changes = {key: value for key, value in _json(query, "changes", dict).items() if key in _CHANGEABLE}
        try:
            document = _document(case) | changes | {"method": query.get("method", case.method)}
            text = tomli_w.dumps({key: value for key, value in document.items() if value != {}})
            step = max(0, int(query["step"]) - 1) if "step" in query else None
        except (TypeError, ValueError):
            raise SkyfuseError("its 'changes' or 'step' cannot be read.") from None
        study = parse_study(text, case.folder, case.origin)
        check_methods(study)
        tuning = check_table(
            _json(query, "tuning", dict), variogram_keys(METHODS[study.method]), "its 'tuning'"
        )
        off = frozenset(map(str, _json(query, "off", list)))
        choices = Choices(
            case, study, off, {key: value for key, value in tuning.items() if value is not None}
        )
        for name, sites in _json(query, "sites", dict).items():
            choices = choices.with_sites_off(name, tuple(map(str, sites)) if isinstance(sites, list) else ())
        for name, sites in _json(query, "kept", dict).items():
            choices = choices.with_sites_kept(name, tuple(map(str, sites)) if isinstance(sites, list) else ())
        mask, questions = read_areas(query)
        return cls(
            replace(choices, study=case) if choices.study == case else choices,
            step,
            query.get("page", "Overview"),
            mask=mask,
            questions=questions,
            look=read_look(_json(query, "look", dict)),
            probing=Probing.read(query),
            pairing=Pairing.read(query),
            maps=tuple(map(str, _json(query, "maps", list))),
            slides=unpacked(query.get("slides", "")),
            filling=_filling(query.get("fill", "")),
        )


def _filling(text: str) -> tuple[int, ...]:
    if text and not re.fullmatch(r"[1-5](-[1-5])?", text):
        raise SkyfuseError("its 'fill' must be the number of a map, or two such as 1-3.")
    return tuple(sorted({int(number) - 1 for number in text.split("-") if number}))


def _document(study: Study) -> dict[str, Any]:
    return tomllib.loads(study_text(study))


def _json(query: Mapping[str, str], key: str, kind: type) -> Any:
    try:
        value = json.loads(query[key]) if key in query else kind()
    except (ValueError, RecursionError):
        value = None
    if not isinstance(value, kind):
        raise SkyfuseError(f"its '{key}' is cut short or misspelled.")
    return value
