"""Methods, and the Python side of the compiled walk that carries them out."""
