"""The library that a user has without naming one, and the collections that can be added to it."""
