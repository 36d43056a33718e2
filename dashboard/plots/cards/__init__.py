"""The cards of the deeper pages: a module a page."""
