"""The commands. Most turn their options into a short recipe, and run that."""
