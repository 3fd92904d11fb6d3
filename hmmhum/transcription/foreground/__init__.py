"""Whose the notes are: the singer's, somebody's talk, or another sound's."""
