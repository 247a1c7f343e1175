"""What a run leaves on disk: its folder, history, summary, checkpoint and recording."""
