"""Detections: the MQTT client, payload mappings and target files."""
