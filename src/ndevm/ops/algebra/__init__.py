"""Models from models: Booleans, morphology and geometry."""
