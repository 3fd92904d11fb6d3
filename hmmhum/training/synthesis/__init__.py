"""Sounds and scores that are made from nothing, so that their labels are exact."""
