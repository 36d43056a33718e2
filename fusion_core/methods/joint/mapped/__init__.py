"""The second stage where there are no stations: the first satellite stands for the truth."""
