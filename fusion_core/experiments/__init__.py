"""What can be asked of any method: its means, and how it fares with fewer data."""
