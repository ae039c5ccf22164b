"""A model's boundary: its elements, polygons and meshes."""
