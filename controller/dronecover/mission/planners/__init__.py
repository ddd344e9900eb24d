"""One aircraft's plan in the site's frame: the line planner or the 3D one, behind one interface."""
