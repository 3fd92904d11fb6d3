"""The ``hmmhum`` command."""
