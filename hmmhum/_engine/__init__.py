"""Machinery that knows no music: the decoder, the tree runner, compilation, files and the parallel map."""
