"""What the user asked for: the study, and its file."""

from fusion_core.study.file import load_study, parse_study, study_from_dict, study_text
from fusion_core.study.model import Period, Region, Simulation, Source, Study

__all__ = [
    "Period",
    "Region",
    "Simulation",
    "Source",
    "Study",
    "load_study",
    "parse_study",
    "study_from_dict",
    "study_text",
]
