"""One Gaussian process for the true field in space and time, seen by every source at once."""

from fusion_core.methods.joint.method import JointModel

__all__ = ["JointModel"]
