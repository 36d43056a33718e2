"""The button beside the time slider that keeps the maps, as they are now, as a slide."""

from dashboard.state import State
from dashboard.state.slides import MOST_SLIDES, SavedView, Slide
from dashboard.toolkit.markup import icon, tag
from dashboard.views.live_map.basemap import Basemap
from dashboard.views.parts import View

_HELP = "Keep this step, these maps, their zoom and their look as a slide of the presentation"


class SaveView(View):
    def __init__(self, state: State, basemap: Basemap) -> None:
        super().__init__(state)
        self._basemap = basemap
        self.panel = self.markup(sizing_mode=None)
        self.watch(self._show, "slides")

    def _show(self) -> None:
        slides = self.state.slides
        full = len(slides) >= MOST_SLIDES
        saved = sum(isinstance(slide.shows, SavedView) for slide in slides)
        count = tag("span", str(saved), class_="count", aria_label=f"{saved} saved") if saved else ""
        label = icon("slide") + tag("span", "Add slide") + count
        help = f"A presentation holds at most {MOST_SLIDES} slides" if full else _HELP
        self.panel.write(self.panel.button("add slide", label, self._save, title=help, disabled=full))

    def _save(self) -> None:
        state = self.state
        if state.frame and len(state.slides) < MOST_SLIDES:
            view = SavedView.of(state.frame, self._basemap.view.zoom(), state.filling)
            state.slides = (*state.slides, Slide(view))
