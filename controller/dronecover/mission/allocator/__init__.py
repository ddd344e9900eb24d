"""Who covers what, who launches and who goes home. Flights, `plan` and `compare` share it."""
