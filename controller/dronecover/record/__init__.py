"""Our own mission log: its format, its writer, restarts and replay."""
