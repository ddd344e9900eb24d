"""The targets, and which aircraft covers which. One aircraft is a fleet of one. No I/O."""
