"""Making a rig ready, and measuring with it: homing, self-test, calibration and arm stiffness."""
