"""One module a world, each with `build(random) -> World`."""
