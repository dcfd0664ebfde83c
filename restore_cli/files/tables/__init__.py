"""Tables of numbers: matrices as people save them, and the logs that runs write."""
