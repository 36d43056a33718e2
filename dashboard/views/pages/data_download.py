"""The part of the Data page that fetches real data."""

from functools import partial
from html import escape

from dashboard.state import State
from dashboard.state.download import Download
from dashboard.toolkit.markup import caption, line, tag
from dashboard.views.parts import View, card_head
from fusion_core.downloads.products import PRODUCTS
from fusion_core.simulation import cases

_ABOUT = (
    "Fetches from AERONET, EPA, NOAA and NASA into the data directory, then opens the study. Satellites need "
    "an Earthdata login in the server's environment or .netrc; it is never asked for here."
)
_QUANTITIES = {
    "Aerosol, anywhere": "aod",
    "PM2.5, United States": "pm25",
    "PM10, United States": "pm10",
    "Air temperature, anywhere": "temperature",
}
_NUMBERS = {side: f"{side.capitalize()}, °" for side in ("west", "east", "south", "north")}
_STEPS = ("day-night", "day", "week", "8 days", "month")


class DownloadCard(View):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._download = Download(state)
        self.panel = self.markup()
        self._download.param.watch(lambda *events: self._show(), list(self._download.param))
        state.param.watch(lambda *events: self._show() if self._download.busy else None, ["status"])
        self._show()

    def _show(self) -> None:
        download = self._download
        fields = tag("div", *self._fields(), class_="proposal download")
        content = (
            card_head("Download real data", _ABOUT, *self._actions()),
            tag("fieldset", fields, self._ticks(), disabled=download.busy, class_="stack plain"),
            tag("div", *(tag("p", escape(text)) for text in download.lines), class_="sizes")
            if download.lines
            else "",
            *(tag("p", escape(note), class_="warning") for note in download.notes),
            tag("div", escape(download.problem), role="alert") if download.problem else "",
        )
        self.panel.write(tag("div", *content, class_="tile"))

    def _actions(self) -> list[str]:
        download = self._download
        form = self.panel
        status = self.state.status
        if download.busy:
            bar = tag("progress", value=f"{status.share:.3f}" if status else None, aria_label="Download")
            cancel = form.button("download cancel", "Cancel", download.cancel)
            return [caption(status.task if status else "Working"), bar, cancel]
        if download.plan:
            return [form.button("download start", "Download", download.start, class_="primary")]
        return [form.button("download size", "Check the size", download.measure)]

    def _fields(self) -> list[str]:
        download = self._download
        form = self.panel
        subjects = {f"Real twin of {name}": name for name in cases()} | _QUANTITIES
        steps = {step: step for step in (*_STEPS, download.given["step"])}

        def control(kind: str, key: str, label: str, *options: object) -> str:
            act = partial(download.set_key, key)
            return getattr(form, kind)(f"download {key}", label, *options, download.given[key], act)

        return [
            form.dropdown("download subject", "What", subjects, download.subject, download.choose),
            *(
                control("number", k, label)
                for k, label in (_NUMBERS | {"resolution": "Cell size, °"}).items()
            ),
            *(control("date", key, key.capitalize()) for key in ("start", "end")),
            control("dropdown", "step", "Step", steps),
            form.text(
                "download folder",
                "Into the folder",
                download.folder,
                lambda name: download.change(folder=name),
                blank=download.usual_folder,
            ),
        ]

    def _ticks(self) -> str:
        download = self._download
        ticks = [
            self.panel.tick(
                f"download {key}", own.title, key in download.products, partial(download.switch, key)
            )
            for key, own in PRODUCTS.items()
            if own.serves(download.subject)
        ]
        return line(*ticks, class_="ticks") if ticks else ""
