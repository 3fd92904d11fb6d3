"""Tables: labels, listings, query lists, saved transcriptions and model files."""
