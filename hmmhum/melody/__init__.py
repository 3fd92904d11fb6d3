"""A full mix to the singer's pitch track, after Rocamora, Cancela and Pardo, "Query by humming: automatically
building the database from music recordings"."""

from hmmhum.melody.audio._extraction import Melody, extract_melody

__all__ = ["Melody", "extract_melody"]
