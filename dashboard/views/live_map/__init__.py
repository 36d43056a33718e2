"""The map on the page: the layers of `plots.maps`, rendered once and then only given new data."""
