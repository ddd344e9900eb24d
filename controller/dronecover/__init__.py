"""Keeps targets on a line in a copter's view while flying as little as possible."""
