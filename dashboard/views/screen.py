"""The whole screen."""

from functools import partial
from importlib import import_module
from typing import Any
from urllib.parse import quote

import panel as pn

from dashboard.state import State
from dashboard.state.link import UNSAVED, Link
from dashboard.toolkit.arrangement import Arrangement
from dashboard.toolkit.full_screen import FullScreen
from dashboard.toolkit.markup import WEB
from dashboard.toolkit.shell import Shell
from dashboard.views.controls.export import Exports
from dashboard.views.controls.header import Header, Headline
from dashboard.views.controls.sidebar import Sidebar
from dashboard.views.overview.glimpse import GlimpseView
from dashboard.views.overview.maps import Maps
from dashboard.views.overview.model import ModelCard
from dashboard.views.overview.popups import Popups
from dashboard.views.overview.presentation import Presentation
from dashboard.views.overview.save_view import SaveView
from dashboard.views.overview.timeline import Timeline
from dashboard.views.overview.validation import ValidationCard
from dashboard.views.overview.variogram import VariogramCard
from dashboard.views.parts import View, column

_PAGES = (
    "Data",
    "Sensors",
    "Model",
    "Variogram",
    "Validation",
    "Compare",
    "Decide",
    "Slices",
    "Means",
    "Experiments",
)
"""The deeper views. Each is `NamePage` in the module of its name, imported and built when it is first opened."""


class _Template(pn.Template):
    def server_doc(self, doc: Any = None, *arguments: Any, **options: Any) -> Any:
        # Bokeh would otherwise search all the models again for each root that is added.
        doc = doc or pn.state.curdoc
        with doc.models.freeze():
            return super().server_doc(doc, *arguments, **options)


class Screen(View):
    """Each part is a root of its own, so that a change to one does not lay out the others again."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._maps = maps = Maps(state)
        presentation = Presentation(state, maps.basemap.view)
        self._deeper = column()
        self._shell = Shell(lambda key: state.dispatch(partial(presentation.press, key)))
        self._pages: dict[str, Any] = {}
        self._arrangement = Arrangement(margin=0)
        full_screen = FullScreen(maps=list(state.filling), margin=0)
        full_screen.param.watch(self._note_filling, "maps")
        self._cards = {
            "variogram": VariogramCard(state).panel,
            "model": ModelCard(state).panel,
            "validation": ValidationCard(state).panel,
        }
        roots = {
            "arrangement": self._arrangement,
            "full_screen": full_screen,
            "shell": self._shell,
            "header": Header(state, ["Overview", *_PAGES], Exports(state, self._shell), self._shell).panel,
            "sidebar": Sidebar(state).panel,
            "headline": Headline(state).panel,
            "slide_bar": presentation.bar,
            "save_view": SaveView(state, maps.basemap).panel,
            "slide": presentation.panel,
            "proof": presentation.proof,
            "timeline": Timeline(state, maps.basemap.show_whole).panel,
            "glimpse": GlimpseView(state).panel,
            "maps": maps.panel,
            **self._cards,
            "deeper": self._deeper,
            "station": Popups(state).panel,
        }
        self.panel = _Template(_web("page.html"), items=roots)
        self.panel.add_variable("page_css", _web("page.css"))
        self.panel.add_variable("quick_bokeh", _web("quick_bokeh.js"))
        self.panel.add_variable("icon", f"data:image/svg+xml,{quote(_web('icon.svg'))}")
        self.watch(self._show, "page", "presenting", "chapter", "loading", "glimpse")
        in_address = ("result", "viewing", "page", "playing", "questions", "probing", "slides", "filling")
        self.watch(self._show_address, *in_address)
        state.variogram.param.watch(lambda event: self._show_address(), "pairing")
        self.watch(self._arrange, "frame", "presenting", "drawing")
        for card in self._cards.values():
            card.param.watch(lambda event: self._arrange(), "visible")

    def _note_filling(self, event: Any) -> None:
        self.state.publish(filling=tuple(event.new))

    def _arrange(self) -> None:
        self._arrangement.contents = {
            "maps": self._maps.count,
            "aspect": self._maps.aspect,
            "cards": [name for name, card in self._cards.items() if card.visible],
            "presenting": self.state.presenting,
        }

    def _show(self) -> None:
        name = self.state.page = self.state.page if self.state.page in _PAGES else "Overview"
        self._shell.flags = {
            "page": name,
            "presenting": self.state.presenting,
            "chapter": self.state.chapter,
            "loading": self.state.loading,
            "glimpse": self.state.glimpse is not None,
        }
        if name in _PAGES and name not in self._pages:
            view = getattr(import_module(f"dashboard.views.pages.{name.lower()}"), f"{name}Page")
            self._pages[name] = view(self.state).panel
            self._deeper.append(self._pages[name])
        for other, page in self._pages.items():
            page.visible = other == name

    def _show_address(self) -> None:
        state = self.state
        if state.result and (state.working_view or not state.playing):
            viewing = state.working_view or state.viewing
            link = Link(
                state.result.choices,
                viewing.step,
                state.page,
                mask=viewing.mask,
                questions=state.questions,
                look=viewing,
                probing=state.probing,
                pairing=state.variogram.pairing,
                maps=viewing.maps,
                slides=state.slides,
                filling=state.filling,
            )
            name = state.files.name_of(link.choices.case)
            given = link.choices.case == state.files.given
            self._shell.query = link.query(name or "") if name or given else f"{UNSAVED}=1"


def _web(name: str) -> str:
    return (WEB / name).read_text(encoding="utf-8")
