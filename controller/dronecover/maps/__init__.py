"""The map that the report and the live page both draw."""
