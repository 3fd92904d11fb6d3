"""The front door: what a source is, which stages it goes through, and opening and saving the results."""
