"""The lead of a mix: predominant melody extraction."""
