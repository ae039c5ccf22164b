"""Each kind of step on chunks. The work within a chunk is that of the whole model."""
