"""The page of `fadeout serve`. Only `page` and `server` need the `viz` extra."""
