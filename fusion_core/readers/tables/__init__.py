"""The steps from a table's cells to observations, which `reader.py` takes in turn."""
