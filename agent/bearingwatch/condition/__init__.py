"""What a snapshot says of a bearing today: levels, sensor, fault and alarm state."""
