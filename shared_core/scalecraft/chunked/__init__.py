"""Images that are made a window at a time: endless zoom, dask, and work beyond memory."""
