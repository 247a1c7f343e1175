"""The released name of the node in `uav_mec_ground.nodes.ground`."""

from ..full_install import load


def main() -> None:
    load("uav_mec_ground.nodes.ground", "the ground node").main()


if __name__ == "__main__":
    main()
