"""What planners and the ground station both ask of a site: clear routes, and hover points with good links."""
