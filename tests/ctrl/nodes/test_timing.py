from types import SimpleNamespace

from uav_mec_ctrl.ros.timing import Barrier, Inbox, Pace


def barrier_with_peer(lock_step):
    barrier = Barrier(["uav"], ["telemetry"], patience_s=10, lock_step=lock_step)
    barrier.note_turn("uav", 0, [], True, now_s=0)
    return barrier


def test_a_turn_that_overtakes_its_messages_is_not_enough():
    barrier = barrier_with_peer(lock_step=True)
    barrier.note_turn("uav", 1, ["telemetry", "unread"], True, now_s=1)
    barrier.note_turn("uav", 1, [], True, now_s=2)  # a sign of life
    barrier.note_message("telemetry", 99)
    assert not barrier.passed(1, since_s=0, now_s=2)
    barrier.note_message("telemetry", 1)
    assert barrier.passed(1, since_s=0, now_s=2)


def test_signs_of_life_renew_the_patience_only_in_lock_step():
    for lock_step in (True, False):
        barrier = barrier_with_peer(lock_step)
        barrier.note_turn("uav", 0, [], True, now_s=100)
        assert barrier.passed(1, since_s=0, now_s=105) != lock_step


def test_a_lost_message_cannot_deadlock_a_living_peer():
    barrier = barrier_with_peer(lock_step=True)
    barrier.note_turn("uav", 1, ["telemetry"], True, now_s=1)
    barrier.note_turn("uav", 1, [], True, now_s=11)
    assert barrier.passed(1, since_s=0, now_s=12)


def test_a_silent_peer_is_dropped_until_it_speaks():
    barrier = barrier_with_peer(lock_step=True)
    assert not barrier.passed(1, since_s=0, now_s=9)
    assert barrier.passed(1, since_s=0, now_s=11)
    assert barrier.passed(2, since_s=11, now_s=11)
    barrier.note_turn("uav", 1, [], True, now_s=12)
    assert not barrier.passed(2, since_s=11, now_s=12)


def test_a_node_counts_on_when_the_clock_stops_and_never_back():
    pace = Pace(slot_s=0.1, speed=1)
    assert pace.tick(now_s=50) == -1
    pace.note_clock(0.3, now_s=100)
    pace.note_clock(0.35, now_s=100.05)  # a clock that is finer than the slots
    assert [pace.tick(now_s) for now_s in (100, 100.105, 100.115, 101.05)] == [3, 3, 4, 13]
    pace.note_clock(0.4, now_s=101.1)
    assert pace.tick(now_s=101.1) == 13


def test_in_lock_step_only_the_clock_counts():
    pace = Pace(slot_s=1, speed=None)
    pace.note_clock(7, now_s=0)
    assert pace.tick(now_s=1e6) == 7


def test_the_inbox_sorts_and_holds_back_only_what_is_a_little_early():
    inbox = Inbox()
    far, early, second, first = (SimpleNamespace(tick=t, uav=u) for t, u in ((99, 0), (6, 0), (5, 1), (5, 0)))
    devices = SimpleNamespace(tick=5)
    for message in (far, early, devices, second, first):
        inbox.put(message)
    assert inbox.take(5) == [first, second, devices, far]
    assert inbox.take(6) == [early]


def test_in_lock_step_a_topic_that_is_held_up_costs_one_wait_and_not_one_in_every_tick():
    overdue = []
    barrier = Barrier(["world"], ["devices"], patience_s=10, lock_step=True, on_overdue=overdue.append)
    barrier.note_turn("world", 0, ["devices"], True, now_s=0)
    assert not barrier.passed(0, since_s=0, now_s=9) and barrier.passed(0, since_s=0, now_s=11)
    for tick in (1, 2):  # each message comes a tick late
        barrier.note_turn("world", tick, ["devices"], True, now_s=11)
        barrier.note_message("devices", tick - 1)
        assert barrier.passed(tick, since_s=11, now_s=11)
    barrier.note_message("devices", 2)
    barrier.note_turn("world", 3, ["devices"], True, now_s=11)
    assert not barrier.passed(3, since_s=11, now_s=11)
    assert overdue == ["devices"]
