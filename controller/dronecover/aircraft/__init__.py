"""One aircraft: its states, its safety table, and the only source of commands. No I/O."""
