"""The one row mask, the numeric panel, and its shards."""
