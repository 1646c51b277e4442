"""A model of a stock ODrive on its ASCII protocol. It shares nothing with the driver, so it can catch its errors."""
