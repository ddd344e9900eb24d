"""What each make of autopilot calls its modes and settings, and what they mean. No I/O."""
