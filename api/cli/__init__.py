"""The `hoeken` command. Modules import heavy libraries inside commands, so that `stop` starts at once."""
