"""What a library stores of a song, and the form in which songs and queries are matched."""
