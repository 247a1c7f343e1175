"""The formats of vector maps. Each is read into the same `Feature` records, which `reading.read_features` gives."""
