"""Formats beside TIFF and Zarr: a reader and a writer for each, over the parts that they share."""
