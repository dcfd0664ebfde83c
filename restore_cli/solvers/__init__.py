"""An algorithm iterates on any problem; a fast path serves one structure that it recognises."""
