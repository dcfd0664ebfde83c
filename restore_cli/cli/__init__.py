"""A thin click command per file: flags to a spec, a result to the screen."""
