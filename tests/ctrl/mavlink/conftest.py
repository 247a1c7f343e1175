import pytest

from tests.ctrl.mavlink.rig import Rig


@pytest.fixture
def rig():
    """Makes rigs, and closes their sockets."""
    made = []

    def make(*autopilots, **options):
        made.append(Rig(*autopilots, **options))
        return made[-1]

    yield make
    for each in made:
        each.close()
