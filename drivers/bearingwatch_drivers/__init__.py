"""Where snapshots come from: NI devices, recorded files and the simulator."""
