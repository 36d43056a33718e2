"""Plots on paper, through HoloViews' Matplotlib backend. It is slow to import, so the page does not."""
