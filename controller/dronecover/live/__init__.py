"""The live page: its server, its status and its controls."""
