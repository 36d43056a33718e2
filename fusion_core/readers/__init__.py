"""One module a format, each turning a file into observations."""

from fusion_core.readers.files import DataFile, NotData
from fusion_core.readers.reading import members, naming, read_file, read_member, read_object
from fusion_core.readers.request import Request, Window

__all__ = [
    "DataFile",
    "NotData",
    "Request",
    "Window",
    "members",
    "naming",
    "read_file",
    "read_member",
    "read_object",
]
