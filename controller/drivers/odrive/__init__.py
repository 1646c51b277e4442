"""The driver for a stock ODrive, over its ASCII protocol. The host keeps the time."""
