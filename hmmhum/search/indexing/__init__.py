"""Reading song files and recordings into the form that a library stores."""
