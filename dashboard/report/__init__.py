"""What is handed to others: the report, the animation and the other exports. None needs a browser."""
