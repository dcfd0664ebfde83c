"""Tables of numbers: matrices and lists, as people save them."""
