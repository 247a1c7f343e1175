"""The planner in a process of its own, behind ZeroMQ and msgpack.

A `worker` solves. The ground station's `client` either starts a private one, or reaches one on another host through
the `server` there. Whoever starts a worker replaces it when it dies or hangs.
"""
