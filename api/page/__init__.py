"""The page at `/`: static files that need no build step and no internet."""
