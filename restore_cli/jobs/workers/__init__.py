"""Where work runs: threads, processes or a Dask cluster; and the signals that end it."""
