"""The released name of the node in `uav_mec_ground.nodes.dashboard`."""

from ..full_install import load


def main() -> None:
    load("uav_mec_ground.nodes.dashboard", "the dashboard node").main()


if __name__ == "__main__":
    main()
