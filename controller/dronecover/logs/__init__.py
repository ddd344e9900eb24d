"""The mission log, and readers for every flight log format."""
