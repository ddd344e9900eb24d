"""The link to the autopilot: MAVLink on asyncio transports, or a DroneKit vehicle."""
