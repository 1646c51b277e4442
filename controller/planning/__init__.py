"""From a wish for a movement to the rows that a device plays."""
