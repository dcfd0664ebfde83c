"""One image that is too large for memory, restored in overlapping tiles."""
