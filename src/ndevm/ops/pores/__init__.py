"""Sizes of pores and walls: the largest ball at each voxel, and the way that it gets there."""
