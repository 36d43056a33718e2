"""The bar across the top, and the sentences under it."""

import re
from collections.abc import Sequence
from functools import partial
from html import escape

from dashboard.state import State
from dashboard.state.results import Scores
from dashboard.toolkit.markup import icon, line, menu, tag
from dashboard.toolkit.shell import Shell
from dashboard.views.controls.export import Exports
from dashboard.views.parts import View, simulated_badge

BY_HAND = "The variogram was tuned by hand with all the readings in view, which flatters these scores."
_LONG_SENTENCE = 135
_PROVISIONAL = (
    "Quick scores, from parameters that were fitted to all the readings. They can flatter the map, "
    "and are replaced by scores from whole refits."
)


def provisional_badge(scores: Scores | None) -> str:
    if scores is None or not scores.provisional:
        return ""
    title = f"{_PROVISIONAL} {scores.stopped}".strip()
    return tag("span", "Provisional", class_="caveat provisional", title=title)


def emphasized(text: str) -> str:
    """As HTML. Only percentages are picked out, which no escaped character can hold."""
    return re.sub(r"\d+(\.\d)?%", r"<b>\g<0></b>", escape(text))


class Header(View):
    def __init__(self, state: State, pages: Sequence[str], exports: Exports, shell: Shell) -> None:
        super().__init__(state)
        self._shell = shell
        self._pages = {page: page for page in pages}
        self._exports = exports
        self.panel = self.markup(styles={"min-width": "0"})
        self.watch(self._show, "result", "status", "page", "glimpse")

    def _show(self) -> None:
        state = self.state
        form = self.panel
        study = state.result.analysis.study if state.result and not state.glimpse else state.choices.study
        present = partial(setattr, state, "presenting", True)
        parts = (
            line(
                tag("span", escape(study.title), class_="name", title=study.title),
                simulated_badge(study),
                class_="grow bar",
            ),
            line(*self._status(), class_="bar"),
            self._navigation(),
            self._exports.menu(form),
            form.button("present", icon("present") + "Present", present, disabled=state.result is None),
            form.icon_button("theme", "theme", "Light or dark", self._shell.switch_theme),
        )
        form.write(line(*parts, class_="bar"))

    def _navigation(self) -> str:
        """Every page is both a tab and an item of the menu, and the window's width decides which shows."""
        form = self.panel
        go = partial(setattr, self.state, "page")
        tabs = form.segments("page", self._pages, self.state.page, go)
        items = (form.button(f"go to {page}", escape(page), partial(go, page)) for page in self._pages)
        return line(tabs, menu("More" + icon("next"), *items), class_="pages")

    def _status(self) -> tuple[str, ...]:
        status = self.state.status
        if status is None:
            return ()
        bar = tag("progress", value=f"{status.share:.2f}" if status.share else None)
        return (
            tag("span", tag("span", escape(status.task), title=status.task), bar, role="status"),
            self.panel.button("cancel", "Cancel", self.state.cancel),
        )


class Headline(View):
    """Whether fusion helped, any error, and what was worked around."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.panel = self.markup()
        self.watch(
            self._show,
            "scores",
            "diagnostics",
            "error",
            "notes",
            "result",
            "viewing",
            "notice",
            "loading",
            "glimpse",
        )

    def _show(self) -> None:
        state = self.state
        kept = " The last good result is still shown." if state.result else ""
        alert = tag("div", escape(state.error), kept, role="alert", hidden=not state.error)
        count = len(state.notes)
        items = (tag("li", escape(note)) for note in state.notes)
        notes = menu(f"{count} note{'s' * (count > 1)}", tag("ul", *items), class_="notes") if count else ""
        verdict = tag("p", self._sentence(), class_="grow")
        sentence = line(verdict, self._settle_button(), notes, self._pin_button(), class_="headline")
        against = state.scores.against_pin if state.scores and state.viewing.pin else ""
        dismiss = self.panel.icon_button("dismiss", "close", "Dismiss", partial(setattr, state, "notice", ""))
        notice = tag("div", line(tag("span", escape(state.notice), class_="grow"), dismiss), role="alert")
        self.panel.write(
            alert,
            sentence,
            tag("p", escape(against), class_="against", hidden=not against),
            notice if state.notice else "",
        )

    def _settle_button(self) -> str:
        scores = self.state.scores
        if scores is None or not scores.stopped:
            return ""
        return self.panel.button("settle", "Finish scoring", self.state.settle, title=scores.stopped)

    def _pin_button(self) -> str:
        state = self.state
        pinned = self.state.viewing.pin is not None
        help = "Stop comparing" if pinned else "Keep this result, and compare the next ones against it"
        label = icon("pin") + ("Unpin" if pinned else "Pin")
        return self.panel.button(
            "pin", label, state.switch_pin, pinned, title=help, disabled=not state.result
        )

    def _while_loading(self) -> str:
        glimpse = self.state.glimpse
        if glimpse is None:
            return "Making the new map… What is dimmed is the last result."
        if glimpse.is_estimated:
            when = escape(glimpse.estimate.when)
            return f"Fitting the model… The estimate below, for {when}, is a sketch and not the result."
        return "Reading the sources…"

    def _sentence(self) -> str:
        scores = self.state.scores
        result = self.state.result
        if self.state.loading and (result or self.state.glimpse):
            return tag("span", self._while_loading(), class_="waiting")
        if result is None:
            return "" if self.state.error else tag("span", "Making the map…", class_="waiting")
        if scores is None or scores.result.untuned is not result.untuned:
            return tag("span", "Cross-validating…", class_="waiting")
        if scores.validation is None:
            return escape(scores.problem)
        claim, rest = scores.validation.sentences
        aside = tag("span", escape(rest), class_="aside") if rest else ""
        styles = ["long"] * (len(claim) + len(rest) > _LONG_SENTENCE) + ["unsettled"] * scores.provisional
        # The label comes last, so that the words stay where they are when it goes.
        by_hand = tag("span", "Tuned by hand", class_="caveat", title=BY_HAND) * scores.result.tuned
        words = " ".join(filter(None, [emphasized(claim), aside, provisional_badge(scores) or by_hand]))
        return tag("span", words, class_=" ".join(styles))
