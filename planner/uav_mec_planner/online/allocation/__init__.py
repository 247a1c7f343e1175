"""Who computes, sends and relays what in one slot, by Lyapunov drift plus penalty.

The penalty is the devices' energy. The drift is the growth of a quadratic function of the queues. Every queue is turned
into a price in joules of device energy, so the weight V between the two does not appear by itself.

This package imports only `uav_mec_core` and NumPy. Its kernels run as plain Python until the caller compiles them.
"""
