"""The trained models that ship with hmmhum; README.md is their card."""
