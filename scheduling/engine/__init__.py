"""The optimiser behind the planners. Nothing here is public."""
