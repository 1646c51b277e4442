"""From a request for a movement to the rows that a device plays."""
