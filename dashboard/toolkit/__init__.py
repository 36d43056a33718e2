"""What exists only to make Panel and HoloViews quick or safe. Each module gives its reason."""
