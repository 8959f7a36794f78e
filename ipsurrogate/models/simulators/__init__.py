"""Models outside this process: a command, a Dakota driver, a UM-Bridge server."""
