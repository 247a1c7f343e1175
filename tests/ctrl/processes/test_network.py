import os
from unittest.mock import patch
from xml.etree import ElementTree

import pytest

from uav_mec_ctrl.processes.network import claim_domain, dds_settings
from uav_mec_planner import InputError

PROFILE = "FASTDDS_DEFAULT_PROFILES_FILE"


def addresses(environment):
    with patch.dict(os.environ, environment, clear=True), dds_settings():
        profile = ElementTree.parse(os.environ.get(PROFILE) or os.environ["FASTRTPS_DEFAULT_PROFILES_FILE"])
        assert os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "SYSTEM_DEFAULT"
    tags = ("interfaceWhiteList", "initialPeersList")
    return [[address.text for address in profile.iterfind(f".//{{*}}{tag}//{{*}}address")] for tag in tags]


def test_loopback_is_the_default():
    assert addresses({}) == [["127.0.0.1"], ["127.0.0.1"]]


def test_named_peers_are_called_on():
    listened, called = addresses({"UAV_MEC_PEERS": "127.0.0.2, 127.0.0.3"})
    assert listened == ["127.0.0.1"] and called == ["127.0.0.1", "127.0.0.2", "127.0.0.3"]


def test_peers_are_refused_under_another_middleware(monkeypatch):
    monkeypatch.setenv("UAV_MEC_PEERS", "127.0.0.2")
    with pytest.raises(InputError, match="Fast DDS only"), dds_settings("rmw_cyclonedds_cpp"):
        pass


def test_a_missing_profile_is_refused_rather_than_multicast(tmp_path):
    with pytest.raises(InputError, match="no such DDS profile"):
        addresses({PROFILE: str(tmp_path / "gone.xml")})


def test_two_claims_get_two_domains():
    with claim_domain({}) as first, claim_domain({}) as second:
        assert first != second
        with pytest.raises(InputError, match=f"using ROS domain {first}"), claim_domain({"ROS_DOMAIN_ID": str(first)}):
            pass


def test_the_users_domain_is_honoured():
    with claim_domain({"ROS_DOMAIN_ID": "97"}) as domain:
        assert domain == 97
