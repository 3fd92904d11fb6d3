"""Written songs: MIDI, MusicXML, ABC and snippets, as parts. `melody` says which part is the tune."""
