"""A fusion's results as HoloViews and GeoViews objects, for Bokeh and Matplotlib alike."""

from dashboard.notebook.charts import coefficients, validation, variogram
from dashboard.notebook.maps import maps

__all__ = ["coefficients", "maps", "validation", "variogram"]
