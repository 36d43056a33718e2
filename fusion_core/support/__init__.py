"""Small tools that know nothing of fusion: memory of results, progress, workers, text and settings."""
