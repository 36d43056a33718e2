"""The header and the sidebar."""
