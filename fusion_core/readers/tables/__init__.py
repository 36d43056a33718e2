"""The steps from a table's cells to observations, which `readers/table.py` takes in turn."""
