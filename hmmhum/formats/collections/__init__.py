"""Folders and archives of music: their members, and which of those to pass over."""
