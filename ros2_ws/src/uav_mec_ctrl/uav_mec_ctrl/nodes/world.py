"""The released name of the node in `uav_mec_sim.nodes.world`."""

from ..full_install import load


def main() -> None:
    load("uav_mec_sim.nodes.world", "the world node").main()


if __name__ == "__main__":
    main()
