"""The mission state machine and its safety table: events in, actions out. No I/O, no clock."""
