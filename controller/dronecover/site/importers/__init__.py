"""Reads the map and mission files that `dronecover init` makes a site from."""
