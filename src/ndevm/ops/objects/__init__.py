"""Work on labels that keeps them apart: edits, overlaps and tracks."""
