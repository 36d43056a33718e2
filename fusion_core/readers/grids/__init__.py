"""The parts of the readers of gridded files: NetCDF, GeoTIFF and GRIB."""
