"""A file's values out, new values back in, all else kept."""
