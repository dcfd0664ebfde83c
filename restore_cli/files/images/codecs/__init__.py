"""One reader, and mostly a writer, for each family of formats. TIFF has a folder of its own."""
