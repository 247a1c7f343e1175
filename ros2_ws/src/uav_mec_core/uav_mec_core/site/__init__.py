"""Where UAVs may fly: the airspace, and a site's terrain, buildings and zones."""
