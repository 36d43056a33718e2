"""A presentation's slides: the story's chapters, views that were saved, and the presenter's own words."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from hashlib import sha256

from dashboard.state.frame import Box, Frame, Viewing
from dashboard.state.look import Look, with_look
from dashboard.state.map_catalogue import FUSED, SD
from dashboard.state.story import Chapter
from fusion_core.analysis import Analysis
from fusion_core.prepare.column_store import digest_of
from fusion_core.study import study_text

CHAPTERS = ("sources", "map", "sureness", "proof")
"""In the order in which `story` tells them."""
# So that a link which holds them all stays short enough for a server to take.
MOST_SLIDES = 24
LONGEST = {"title": 100, "text": 400}


@dataclass(frozen=True)
class Words:
    """The presenter's own. They stay as they were written, whatever becomes of the result."""

    text: str
    result: str
    """The `fingerprint` of the result that was on the screen."""
    step: str = ""
    """The label of the step that was, on a slide with maps."""


@dataclass(frozen=True)
class SavedView:
    step: str
    """Its label, since a step's number means another date in another period."""
    maps: tuple[str, ...]
    look: Look
    zoom: Box | None
    region: Box
    """The west, east, south and north of the grid, on which the zoom's coordinates depend."""

    @classmethod
    def of(cls, frame: Frame, zoom: Box | None, chosen: tuple[int, ...] = ()) -> "SavedView":
        """Of the `chosen` maps, or else of all."""
        keys = tuple(tile.key for tile in frame.tiles)
        return cls(
            step=frame.analysis.inputs().steps.label(frame.step),
            maps=tuple(keys[index] for index in chosen if index < len(keys)) or keys,
            look=with_look(Look(), frame.viewing),
            zoom=zoom,
            region=_bounds(frame.analysis),
        )

    def viewing(self, base: Viewing, analysis: Analysis) -> Viewing:
        """As much of it as this result can show; `lost` names the rest."""
        step = self._step_in(analysis)
        zoom = self.zoom if self.region == _bounds(analysis) else None
        return replace(
            with_look(base, self.look), step=base.step if step is None else step, only=self.maps, zoom=zoom
        )

    def lost(self, frame: Frame) -> list[str]:
        """What this result no longer has of the view, as sentences."""
        sentences = []
        if self._step_in(frame.analysis) is None:
            sentences.append(f"Saved for {self.step}, which is no step of this period")
        if any(key not in frame.offered for key in self.maps):
            sentences.append("Saved with a map that this result lacks")
        if self.zoom and self.region != _bounds(frame.analysis):
            sentences.append("Saved zoomed in on another region")
        return sentences

    def told(self, frame: Frame, chapters: Mapping[str, Chapter]) -> Chapter:
        """With the sentence of the chapter that speaks of its maps."""
        titles = " · ".join(frame.offered[key] for key in self.maps if key in frame.offered)
        if FUSED in self.maps and not self.look.anomaly:
            text = chapters["map"].text
        elif SD in self.maps:
            text = chapters["sureness"].text
        else:
            text = chapters["sources"].text if set(self.maps) & set(chapters["sources"].maps) else ""
        if text and self.zoom:
            text += " These figures are of the whole region."
        when = frame.analysis.inputs().steps.label(frame.step)
        return Chapter(titles if titles and len(self.maps) <= 2 else when, text, self.maps)

    def _step_in(self, analysis: Analysis) -> int | None:
        steps = analysis.inputs().steps
        return next((step for step in range(len(steps)) if steps.label(step) == self.step), None)


@dataclass(frozen=True)
class Slide:
    """Where the `title` or the `text` is None, the computed one shows."""

    shows: str | SavedView
    """One of `CHAPTERS`, or a view."""
    title: Words | None = None
    text: Words | None = None

    @property
    def own_words(self) -> list[Words]:
        return [words for words in (self.title, self.text) if words]

    def is_outdated(self, result: str) -> bool:
        """Whether any of its words were written for a result with another fingerprint."""
        return any(words.result != result for words in self.own_words)


Slides = tuple[Slide, ...]
STORY: Slides = tuple(Slide(chapter) for chapter in CHAPTERS)


def fingerprint(analysis: Analysis) -> str:
    """Changes with the study, its tuning included, and with the data that its files hold."""

    def compute() -> str:
        inputs = analysis.inputs()
        readings = inputs.reference
        digest = sha256(study_text(analysis.study).encode())
        for column in (readings.lon, readings.lat, readings.step, readings.value):
            digest.update(column.tobytes())
        for layer in inputs.layers:
            digest.update(digest_of(layer.by_step).encode())
        return digest.hexdigest()[:10]

    return analysis.memo.get("fingerprint", compute)


def moved(slides: Slides, number: int, to: int) -> Slides:
    others = removed(slides, number)
    return (*others[:to], slides[number], *others[to:])


def removed(slides: Slides, number: int) -> Slides:
    return (*slides[:number], *slides[number + 1 :])


def replaced(slides: Slides, number: int, slide: Slide) -> Slides:
    return (*slides[:number], slide, *slides[number + 1 :])


def missing_chapters(slides: Slides) -> Slides:
    return tuple(chapter for chapter in STORY if all(slide.shows != chapter.shows for slide in slides))


def _bounds(analysis: Analysis) -> Box:
    grid = analysis.inputs().grid
    return grid.west, grid.east, grid.south, grid.north
