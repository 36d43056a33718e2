"""The page where a person's own files become a study, and where studies are saved and reopened."""

import re
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

from dashboard.state import State
from dashboard.state.draft import Draft
from dashboard.toolkit.markup import caption, line, tag
from dashboard.views.pages.data_download import DownloadCard
from dashboard.views.pages.data_source import SourceCard
from dashboard.views.pages.data_upload import DropZone
from dashboard.views.parts import View, card, card_head, column, row
from fusion_core.errors import SkyfuseError
from fusion_core.proposal import mismatch
from fusion_core.study import Study
from fusion_core.support.spans import Span

_MOST_LISTED = 300
_STEPS = ("day-night", "day", "week", "8 days", "month")
_SAVING = "Saves the result on the screen, with its tuned variogram and a copy of the uploads that it needs."
_PROPOSED = "Proposed from where and when your sources overlap. Empty a box to get the proposal back."


class DataPage(View):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._draft = Draft(state)
        self._folder = state.files.root
        self._name = ""
        self._picker, self._keeping, self._proposal, self._sources = (self.markup() for _ in range(4))
        wide: dict[str, Any] = {"sizing_mode": "stretch_width"}
        zone = DropZone(state, self._draft.take_uploads, **wide)
        cards = (card(part, flex="1 1 280px", **wide) for part in (zone, self._picker, self._keeping))
        below = self._proposal, self._sources, DownloadCard(state).panel
        self.panel = column(row(*cards, wrap=True, **wide), *below, **wide)
        self._draft.param.watch(lambda *events: self._show_draft(), ["entries", "given", "problem"])
        self._draft.param.watch(lambda *events: self._show_folder(), ["saved"])
        self.watch(self._show_folder, "page", "result")
        self._show_draft()

    def _show_folder(self) -> None:
        if self.state.page == "Data":
            self._show_picker(self._folder)
            self._show_keeping()

    def _show_picker(self, folder: Path) -> None:
        files = self.state.files
        form = self._picker
        self._folder = folder
        here = folder.relative_to(files.root)
        found = files.listing(folder)
        rows = [self._listed(path) for path in found[:_MOST_LISTED]] or [caption("This folder is empty.")]
        if len(found) > _MOST_LISTED:
            rows.append(caption(f"And {len(found) - _MOST_LISTED:,} more, which 'Add all' includes."))
        up = partial(self._show_picker, folder.parent)
        head = card_head(
            f"Or pick in {(files.root.name / here).as_posix()}",
            f"The data directory is {files.root}. Choose another with --data-dir.",
            form.icon_button("up", "previous", "Up one folder", up) if here.parts else "",
            form.button("add all", "Add all", partial(self._draft.pick, f"./{here}"), disabled=not found),
        )
        form.write(head, tag("div", *rows, class_="picker"))

    def _listed(self, path: Path) -> str:
        form = self._picker
        name = path.relative_to(self.state.files.root).as_posix()
        pick = partial(self._draft.pick, f"./{name}")
        label, act = (
            (f"{path.name}/", partial(self._show_picker, path)) if path.is_dir() else (path.name, pick)
        )
        verb = "Open" if path.suffix == ".toml" else "Add"
        return line(
            form.button(f"enter {name}", escape(label), act),
            form.button(f"add {name}", verb, pick, class_="add", aria_label=f"{verb} {path.name}"),
        )

    def _show_keeping(self) -> None:
        form = self._keeping
        result = self.state.result
        saved = self._draft.saved
        title = self.state.choices.study.title if result else ""
        usual = re.sub(r"\W+", "-", title.lower())[:40].strip("-") or "study"
        names = self.state.files.studies()
        options = {"Choose…" if names else "None in the data directory yet": ""} | {n: n for n in names}
        content = (
            line(
                form.text(
                    "save name", "Save the study on the screen as", self._name, self._rename, blank=usual
                ),
                form.button(
                    "save", "Save", lambda: self._draft.save(self._name or usual), disabled=not result
                ),
            ),
            form.dropdown("reopen", "Open a saved study", options, "", self._reopen),
            tag("p", escape(saved), class_="caption warning" if saved.startswith("Not") else "caption"),
        )
        form.write(card_head("Save and reopen", _SAVING), tag("div", *content, class_="stack keeping"))

    def _reopen(self, name: str) -> None:
        if name:
            self._draft.open(name)

    def _rename(self, name: str) -> None:
        self._name = name
        self._show_keeping()

    def _show_draft(self) -> None:
        draft = self._draft
        cards = (SourceCard(self._sources, draft, entry).html() for entry in draft.entries)
        self._sources.write(tag("div", *cards, class_="tiles"))
        alert = tag("div", escape(draft.problem), role="alert", hidden=not draft.problem)
        self._proposal.write(alert, tag("div", *self._study(), class_="tile") if draft.entries else "")

    def _study(self) -> list[str]:
        draft = self._draft
        form = self._proposal
        unread = sum(entry.finding is None for entry in draft.entries)
        asking = len(draft.questions())
        fields = []
        warnings = ["Answer the question below, or remove its file."] * bool(asking)
        try:
            study = draft.proposal()
        except SkyfuseError as error:
            warnings = warnings or [str(error) if draft.findings() else "Nothing here can be used yet."]
            ready = False
        else:
            fields = self._fields(study)
            ready = bool(study.units) and not asking
            warnings += mismatch(draft.findings(), study)
            warnings += [f"Give the units of {study.quantity}: 1 if it has none."] * (not study.units)
        fuse = form.button("fuse", "Fuse", draft.fuse, class_="primary", disabled=unread > 0 or not ready)
        said = caption("Reading…") if unread else tag("p", escape(" ".join(warnings)), class_="warning")
        return [card_head("Your study", _PROPOSED, fuse), tag("div", *fields, class_="proposal"), said]

    def _fields(self, study: Study) -> list[str]:
        form = self._proposal
        region = study.region
        period = study.period

        def control(kind: str, key: str, label: str, value: object, **more: str) -> str:
            return getattr(form, kind)(
                f"own {key}", label, value, partial(self._draft.set_study, key), **more
            )

        spans = sorted({*map(Span.parse, _STEPS), period.step}, key=lambda span: span.mean_days)
        sides = {side: f"{side.capitalize()}, °" for side in ("west", "east", "south", "north")}
        return [
            *(control("text", k, k.capitalize(), getattr(study, k)) for k in ("title", "quantity", "units")),
            *(
                control("number", key, label, getattr(region, key), blank="proposed")
                for key, label in (sides | {"resolution": "Cell size, °"}).items()
            ),
            *(control("date", key, key.capitalize(), getattr(period, key)) for key in ("start", "end")),
            form.dropdown(
                "own step",
                "Step",
                {str(s): s for s in spans},
                period.step,
                partial(self._draft.set_study, "step"),
            ),
        ]
