"""Geometry in metres: planners, policies, optima and bounds. Its only I/O loads users' policies."""
