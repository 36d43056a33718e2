"""What the fixed-rank methods, `ssdf` and `frs`, have in common."""
