"""The models of flight, radio, computing and arrivals. Each formula has its one home here."""
