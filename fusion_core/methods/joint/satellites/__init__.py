"""The first stage: one process for the satellites, fitted to their pixels. No station enters."""
