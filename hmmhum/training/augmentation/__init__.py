"""Recordings altered and combined: other voices, rooms, effects, bands and retakes."""
