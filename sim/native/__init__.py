"""Our own device in integers: the specification that the C firmware follows bit for bit."""
