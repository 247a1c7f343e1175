"""What happens on the ground before arming: checks, a trial of the failsafe, and advice."""
