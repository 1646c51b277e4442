"""What a participant does on the rig: exercises, schedules, assessments, and their range."""
