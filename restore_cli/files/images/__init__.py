"""Image files: their pixels and metadata, whole or in pieces. `formats` lists the codecs."""
