"""The released name of the node in `uav_mec_sim.nodes.gateway`."""

from ..full_install import load


def main() -> None:
    load("uav_mec_sim.nodes.gateway", "the gateway node").main()


if __name__ == "__main__":
    main()
