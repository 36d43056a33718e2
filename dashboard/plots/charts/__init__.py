"""The Overview's charts, each a HoloViews overlay."""
