"""A file's journey (read, restore, write); comparisons, batches, tiles and clusters."""
