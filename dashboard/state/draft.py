"""A study in the making, from a person's own files."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import param

from dashboard.state.choices import Choices
from dashboard.state.saving import dropped_study, save_study
from dashboard.state.tab import State
from dashboard.state.work import Abandoned
from fusion_core.errors import SkyfuseError
from fusion_core.prepare.files import source_files, with_sidecars
from fusion_core.proposal import Finding, Question, grouped, propose, recognize
from fusion_core.study import Source, Study, keys, parse_study, study_text
from fusion_core.study.pairs import typed_table
from fusion_core.support.options import check_table
from fusion_core.support.progress import Progress

_MOST_SOURCES = 40
_ORIGIN = "Your data"
_POSITION = re.compile(r"\s*([-+]?\d+(?:\.\d+)?)\s*[,; ]\s*([-+]?\d+(?:\.\d+)?)\s*")


@dataclass(frozen=True, eq=False)
class Entry:
    """The files of one source, what was set for them by hand, and what they hold once they are read."""

    path: str
    files: list[Path]
    given: Mapping[str, Any] = field(default_factory=dict)
    finding: Finding | None = None


class Draft(param.Parameterized):
    """Nothing here changes the maps until `fuse`."""

    entries: param.Parameter[tuple[Entry, ...]] = param.Parameter(())
    given: param.Parameter[Mapping[str, Any]] = param.Parameter({}, doc="What was set of the study by hand.")
    problem = param.String()
    saved = param.String(doc="What the last save came to.")

    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self._files = state.files
        self._queue = state.new_queue()

    def pick(self, name: str) -> None:
        """Add a file or all of a folder, named relative to the data directory."""
        with self._reporting():
            self._files.place(name)
            found = [file for file in source_files(name, self._files.root) if self._files.allows(file)]
            if len(found) == 1 and found[0].suffix.lower() == ".toml":
                return self.open(name)
            self._add(found)

    def take_uploads(self, paths: list[Path], refusals: list[str]) -> None:
        with self._reporting():
            if studies := [path for path in paths if path.suffix.lower() == ".toml"]:
                self._show(dropped_study(self._files, studies[0], paths))
            else:
                self._add(paths)
        self.problem = " ".join(filter(None, [*refusals[:3], self.problem]))

    def remove(self, path: str) -> None:
        gone = [file for entry in self.entries if entry.path == path for file in entry.files]
        self.param.update(entries=tuple(e for e in self.entries if e.path != path), problem="")
        # The maps on the screen may still need them.
        if all(source.path != path for source in self._state.choices.study.sources):
            for file in with_sidecars(gone):
                self._files.uploads.remove(file)
        if not self.entries:
            self.given = {}

    def set_key(self, path: str, key: str, value: Any) -> None:
        """Set one of a source's keys. An empty value goes back to the proposal."""
        entry = next((entry for entry in self.entries if entry.path == path), None)
        if entry is None:
            return
        with self._reporting():
            given = {name: old for name, old in entry.given.items() if name != key}
            if key in ("where", "columns") and isinstance(value, str):
                value = typed_table(key, value.split(";"))
            if value not in (None, "", {}):
                options = tuple(option for option in keys.SOURCE if option.name == key)
                given[key] = check_table({key: value}, options, entry.files[0].name)[key]
            self.entries = tuple(Entry(path, e.files, given) if e is entry else e for e in self.entries)
            self._read()

    def answer(self, path: str, question: Question, choice: str) -> None:
        """Set the key that settles a question. Where that is a table, its other entries stay."""
        if not question.entry:
            return self.set_key(path, question.key, choice)
        given = next((entry.given for entry in self.entries if entry.path == path), {})
        table = dict(given.get(question.key, ())) | {question.entry: choice}
        self.set_key(path, question.key, {name: value for name, value in table.items() if value})

    def set_position(self, path: str, text: str) -> None:
        """Place a file of one station at a latitude and longitude, by making a `sites` file of just that."""
        with self._reporting():
            typed = _POSITION.fullmatch(text)
            if not typed or abs(float(typed[1])) > 90 or abs(float(typed[2])) > 360:
                raise SkyfuseError(
                    f"'{text}' is not a latitude and a longitude in degrees, such as 48.85, 2.35."
                )
            content = f"lat,lon\n{typed[1]},{typed[2]}\n".encode()
            made = self._files.uploads.receive(f"position of {Path(path).stem}.csv", len(content), 0, content)
            self.set_key(path, "sites", made and made.as_posix())

    def placed_by(self, entry: Entry) -> list[Entry]:
        """The sources that take their positions from this one, which is then no source itself."""
        return [
            other for other in self.entries if other is not entry and other.given.get("sites") == entry.path
        ]

    def questions(self) -> list[Question]:
        """Those that must be answered before fusing."""
        return [finding.question for finding in self._of_sources() if finding.question]

    def set_study(self, key: str, value: Any) -> None:
        kept = {name: old for name, old in self.given.items() if name != key}
        self.param.update(given=kept if value in (None, "") else kept | {key: value}, problem="")

    def findings(self) -> list[Finding]:
        """Of the sources that can be used."""
        return [finding for finding in self._of_sources() if finding.sample is not None]

    def proposal(self) -> Study:
        return propose(self.findings(), self.given, self._files.root)

    def fuse(self) -> None:
        with self._reporting():
            study = parse_study(study_text(self.proposal()), self._files.root, _ORIGIN)
            self._show(self._files.checked(study))

    def open(self, name: str) -> None:
        with self._reporting():
            self._show(self._files.open_study(name))

    def save(self, name: str) -> None:
        """Save the study on the screen, and carry on from the saved file."""
        if result := self._state.result:
            try:
                # While a study loads, the result is still that of the one before.
                shown = self._state.choices.tuned() if self._state.loading else result.analysis.study
                study = save_study(self._files, shown, name)
            except SkyfuseError as error:
                self.saved = f"Not saved: {error}"
            else:
                self._state.choices = Choices(study, study)
                self.saved = f"Saved as {Path(study.origin).name} in the data directory."

    def _of_sources(self) -> list[Finding]:
        return [entry.finding for entry in self.entries if entry.finding and not self.placed_by(entry)]

    def _read(self) -> None:
        """Recognize whatever is still unread."""
        entries = self.entries

        def work(progress: Progress) -> None:
            cancelled = False
            for entry in (entry for entry in entries if entry.finding is None and entry in self.entries):
                finding = Finding(Source("", ""), problem="Reading was cancelled. Add it again to read it.")
                try:
                    finding = finding if cancelled else self._recognized(entry, progress)
                except (Abandoned, MemoryError):
                    cancelled = True
                self._found(entry, finding)

        self._queue.submit("Reading", work, lambda: True)

    def _recognized(self, entry: Entry, progress: Progress) -> Finding:
        source = Source(entry.files[0].name, "satellite", entry.path, sites=entry.given.get("sites"))
        try:
            self._files.read_for(source, self._files.root)
        except SkyfuseError as error:
            return Finding(source, problem=str(error))
        return recognize(entry.path, entry.files, entry.given, progress)

    def _found(self, entry: Entry, finding: Finding) -> None:
        def assign() -> None:
            self.entries = tuple(replace(e, finding=finding) if e is entry else e for e in self.entries)

        self._state.dispatch(assign)

    def _add(self, paths: list[Path]) -> None:
        known = {entry.path: entry for entry in self.entries}
        files = [*(file for entry in self.entries for file in entry.files), *paths]
        groups = grouped(file for file in files if file.suffix.lower() != ".toml")
        if len(groups) > _MOST_SOURCES:
            raise SkyfuseError(f"That makes {len(groups):,} sources. Pick at most {_MOST_SOURCES}.")

        def entry(path: str) -> Entry:
            old = known.get(path)
            # What could not be read may have lacked a companion that has now come.
            if old and old.files == groups[path] and not (old.finding and old.finding.sample is None):
                return old
            return Entry(path, groups[path], old.given if old else {})

        self.entries = tuple(entry(path) for path in {**known, **groups} if path in groups)
        self._read()

    def _show(self, study: Study) -> None:
        self.saved = ""
        self._state.open(study)
        self._state.page = "Overview"

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        self.problem = ""
        try:
            yield
        except (SkyfuseError, OSError) as error:
            self.problem = str(error)
