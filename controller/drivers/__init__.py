"""One small interface to a motor driver, and the ports that reach one."""
