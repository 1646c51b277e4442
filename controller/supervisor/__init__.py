"""The one owner of a rig's state, and the connection that callers hold."""
