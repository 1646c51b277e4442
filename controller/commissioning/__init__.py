"""Making a rig ready for a person: homing, self-test, calibration and tuning."""
