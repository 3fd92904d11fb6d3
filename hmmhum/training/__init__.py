"""Fit transcription models on labelled recordings."""

from hmmhum.training._train import train
from hmmhum.training.synthesis._random_hums import write_synthetic_corpus

__all__ = ["train", "write_synthetic_corpus"]
