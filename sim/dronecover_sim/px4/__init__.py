"""A simulated PX4 multicopter on the same physics as the simulated ArduCopter."""
