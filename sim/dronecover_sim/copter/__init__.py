"""A simulated ArduCopter. It shares no code with the controller, so no mistake hides in both."""
