"""Mathematics on arrays: smoothness, timing and force."""
