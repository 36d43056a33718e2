"""The Skyfuse dashboard and command line."""
