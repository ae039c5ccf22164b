"""TIFF, with the dialects of ImageJ and OME."""
