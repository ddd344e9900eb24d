"""The site: configuration, barrier geodesy, camera footprint and fence."""
