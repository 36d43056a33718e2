"""Widgets and panes that watch the state."""
