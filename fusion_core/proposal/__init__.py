"""From files that nobody has described to a study: what each holds, and what to fuse."""

from fusion_core.proposal.clues import Question
from fusion_core.proposal.extent import mismatch, propose
from fusion_core.proposal.names import grouped
from fusion_core.proposal.recognition import Finding, recognize

__all__ = ["Finding", "Question", "grouped", "mismatch", "propose", "recognize"]
