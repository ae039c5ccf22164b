"""PNG and BMP. As in a TIFF, a palette is ignored and the stored numbers count."""
