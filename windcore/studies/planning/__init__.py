"""Planning a new farm or an extension. The daily flows never import it."""
