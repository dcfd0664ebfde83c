"""One file's journey, in `journey`, with its steps; batches, tiles and comparisons build on it."""
