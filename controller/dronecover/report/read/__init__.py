"""Reads a log of ours, or a flight that something else flew, and has it scored."""
