"""What a user may ask the simulator for. The command line's help reads this, so it imports nothing heavy."""

PROTOCOLS = ("native", "odrive", "odrive-0.6")
PATIENTS = (
    *("none", "impaired", "blocked", "elastic"),
    *("healthy", "limp", "weak", "spastic", "slow", "tremor", "improving", "adapting"),
)
