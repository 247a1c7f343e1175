from uav_mec_core.scenario.sections import Time


def test_a_copy_with_another_horizon_has_its_own_slots():
    assert Time(horizon_s=120).model_copy(update={"horizon_s": 30}).slots == 30
