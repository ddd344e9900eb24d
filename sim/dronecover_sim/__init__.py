"""A simulated copter, broker and targets for dronecover, and a launcher for ArduPilot SITL."""
