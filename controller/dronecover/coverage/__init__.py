"""Pure geometry in metres: regions, policies, the offline optimum and bounds. No I/O."""
