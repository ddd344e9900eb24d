"""Coverage in three dimensions: targets anywhere on the ground, and a camera with four faces."""
