"""What `Transcription.save` does: it chooses among the writers and the pictures, so it lies below both."""
