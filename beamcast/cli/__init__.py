"""The command line, a command or a few related ones to a file."""
