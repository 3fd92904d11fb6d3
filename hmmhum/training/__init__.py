"""Fit transcription models on labelled recordings."""

from hmmhum.training._synthetic import write_synthetic_corpus
from hmmhum.training._train import train

__all__ = ["train", "write_synthetic_corpus"]
