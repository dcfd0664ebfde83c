"""The typed, validated settings."""
