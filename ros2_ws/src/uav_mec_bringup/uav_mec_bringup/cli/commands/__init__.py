"""One module for each command, which does its work. The arguments and help are in `cli.usage`."""
