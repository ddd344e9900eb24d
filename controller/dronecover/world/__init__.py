"""The site in metres east, north and up: its shape, ground, airspace and what the camera sees."""
