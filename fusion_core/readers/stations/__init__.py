"""Products that are read as their producers distribute them."""

from fusion_core.readers.files import Format

FORMATS: tuple[Format, ...] = ()
