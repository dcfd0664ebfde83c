"""Array in, result out: the Python API."""
