"""The public calls: accept the user's kind of data, choose defaults, pose a problem."""
