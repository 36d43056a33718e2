"""What exists only to make Panel quick or safe. Each module gives its reason."""
