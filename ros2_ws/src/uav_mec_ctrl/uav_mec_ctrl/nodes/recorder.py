"""The released name of the node in `uav_mec_ground.nodes.recorder`."""

from ..full_install import load


def main() -> None:
    load("uav_mec_ground.nodes.recorder", "the recorder node").main()


if __name__ == "__main__":
    main()
