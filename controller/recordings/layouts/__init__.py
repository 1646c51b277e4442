"""One small reader for each program's layout. Each says what a file's columns hold, and reads none of its numbers."""
