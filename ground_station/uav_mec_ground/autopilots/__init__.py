"""Files to and from autopilots: missions to upload, and flight logs to calibrate from."""
