"""Results as HoloViews and GeoViews objects, for the page, the report, the exports and notebooks alike."""
