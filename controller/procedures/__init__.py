"""What a rig does, as generators: exercise, homing, self-test, calibration and assessments."""
