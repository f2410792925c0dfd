"""Files in, checked columns out."""
