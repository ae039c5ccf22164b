"""The controls that show what was found, and the parts that all controls share."""
