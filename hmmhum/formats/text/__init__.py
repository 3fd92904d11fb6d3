"""Text as people save it: its encoding, its tables and its titles."""
