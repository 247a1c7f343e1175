"""What a node's process needs of its host: a private DDS network, and a line to its supervisor."""
