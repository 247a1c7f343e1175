"""The gateway, which takes the world's place where devices send real tasks over simulated radios."""
