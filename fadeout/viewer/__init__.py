"""The page of `fadeout serve`. Only `page`, `controls` and `server` need the `viz` extra."""
