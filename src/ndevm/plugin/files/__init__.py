"""napari's reader, writers and samples."""
