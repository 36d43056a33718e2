"""The true field in space and time, seen by every source: fitted to the satellites, and then to the stations."""

from fusion_core.methods.joint.method import JointModel

__all__ = ["JointModel"]
