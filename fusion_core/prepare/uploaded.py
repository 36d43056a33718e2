"""Naming uploaded files in what is handed to others. Their folder is temporary, and means nothing elsewhere."""

import re
from dataclasses import replace

from fusion_core.prepare.cache import UPLOADS
from fusion_core.study import Study

_FOLDER = re.compile(rf".*[/\\]{UPLOADS}[^/\\]+[/\\]uploads")


def portable(study: Study) -> Study:
    """The study as it reads when its uploaded files are put beside it."""

    def name(path: str | None) -> str | None:
        folder = _FOLDER.match(path or "")
        return folder.string[folder.end() + 1 :] or "." if folder else path

    sources = (replace(source, path=name(source.path), sites=name(source.sites)) for source in study.sources)
    return replace(study, sources=tuple(sources))


def without_upload_folders(text: str, study: Study) -> str:
    """A note in which the study's uploaded files go by their names alone."""
    for source in study.sources:
        for path in (source.path, source.sites):
            if folder := _FOLDER.match(path or ""):
                parts = map(re.escape, re.split(r"[/\\]", folder[0]))
                text = re.sub(r"[/\\]".join(parts) + r"[/\\]?", "", text)
    return text
