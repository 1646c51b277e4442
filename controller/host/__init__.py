"""This computer: claims on ports, forks, priority, and what differs between systems."""
