"""A Hoeken rig file as what a workshop needs. Lengths here are in millimetres, and heights start at the base's top."""
