"""Reading labelled recordings and written melodies, and which of them may be trained on."""
