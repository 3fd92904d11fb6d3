"""The library file: its tables, its migrations, and the files that its songs came from."""
